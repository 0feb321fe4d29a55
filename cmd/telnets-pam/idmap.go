//go:build pam

package main

/*
#cgo LDFLAGS: -ldl
#include "idmap.h"
*/
import "C"

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"syscall"
	"unsafe"

	"telnetsd/cmd/internal/directory"
	"telnetsd/pam"
)

// maxOwners bounds the accounts to which one certificate may be mapped.
const maxOwners = 64

// sidOf returns the account's SID, or "" if it has none.
func sidOf(account pam.Account) (string, error) {
	source, entry, err := directory.Owner(pam.Accounts, account.Name)
	switch {
	case err != nil:
		return "", err
	case source == "":
		return "", missingOwner(account)
	case directory.ID(entry) != strconv.FormatUint(uint64(account.UID), 10):
		return "", fmt.Errorf("the source %s has another uid for %s", source, account.Name)
	case source == directory.SSSD:
		return sssdSID(account.Name)
	case source == directory.Winbind:
		return directory.WinbindSID(account.Name)
	}
	return "", nil
}

// missingOwner returns nil if an account that no remote source has is from a local one,
// such as systemd-homed. Otherwise its directory has stopped answering for it.
func missingOwner(account pam.Account) error {
	entries, err := pam.Accounts.Entries("systemd extrausers altfiles usrfiles db cache", account.Name)
	if err == nil && len(entries) == 0 {
		return fmt.Errorf("no source of /etc/nsswitch.conf answers for %s, so its SID is unknown", account.Name)
	}
	return err
}

// sssdSID asks for all of a user's attributes. The call for the SID alone fails in the
// same way for a user who has none as for an sssd that has stopped.
func sssdSID(name string) (string, error) {
	var attribute *C.struct_attribute
	//nolint:gocritic // It objects to the code that cgo writes.
	if err := idmapError(C.idmap_attributes(C.CString(name), &attribute)); err != nil {
		return "", fmt.Errorf("sssd does not say whether %s has a SID: %w", name, err)
	}
	for ; attribute.key != nil; attribute = next(attribute) {
		if C.GoString(attribute.key) == "objectSIDString" {
			return C.GoString(attribute.value), nil
		}
	}
	return "", nil
}

// ownersOf returns the users to whom sssd's rules map a certificate. Where they cannot be
// named, it returns a description in their place. No account can have that for a name, so it
// admits nobody and matches a rule that denies.
func ownersOf(der []byte) (names []string, _ error) {
	if live, _ := directory.Sources(pam.Accounts); !slices.Contains(live, directory.SSSD) {
		return nil, nil
	}
	var name **C.char
	//nolint:gocritic // It objects to the code that cgo writes.
	err := idmapError(C.idmap_owners(C.CString(base64.StdEncoding.EncodeToString(der)), &name))
	switch {
	case errors.Is(err, syscall.ENOENT): // The library also says this when sssd does not answer.
		if err := pam.Accounts.Probe(directory.SSSD); err != nil {
			return nil, err
		}
		return nil, pam.SSSDOnline(func(string, bool) bool { return true })
	case errors.Is(err, syscall.EINVAL): // It takes no certificate above 7,680 bytes.
		return []string{"unknown, as the certificate is too large"}, nil
	case err != nil:
		return nil, fmt.Errorf("sssd does not say whose the certificate is: %w", err)
	}
	for ; *name != nil; name = next(name) {
		names = append(names, C.GoString(*name))
	}
	slices.Sort(names)
	if names = slices.Compact(names); len(names) > maxOwners {
		return []string{fmt.Sprintf("more than %d accounts", maxOwners)}, nil
	}
	for i, name := range names {
		if names[i], err = directory.Unambiguous(name); err != nil {
			return nil, err
		}
	}
	return names, nil
}

func idmapError(result C.int) error {
	switch result {
	case 0:
		return nil
	case C.IDMAP_MISSING:
		return errors.New("libsss_nss_idmap.so.0 is missing; install libsss-nss-idmap0 (Debian) or libsss_nss_idmap")
	}
	return syscall.Errno(result)
}

// next returns the element that follows in a C array.
func next[T any](element *T) *T {
	return (*T)(unsafe.Add(unsafe.Pointer(element), unsafe.Sizeof(*element)))
}

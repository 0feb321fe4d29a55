//go:build cgo && unix

package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/miekg/pkcs11"

	"telnetsd/conf/tokenuri"
	"telnetsd/handler/token"
)

// session is one request's use of a token.
type session struct {
	request token.Request
	reply   token.Reply
	replies *json.Encoder
	uri     *tokenuri.URI
	unlock  atomic.Pointer[func()] // releases the lock of a stored PIN, once that is held

	module *pkcs11.Ctx // nil until it is initialized
	handle pkcs11.SessionHandle
	flags  uint // the token's
}

type slot struct {
	id    uint
	token pkcs11.TokenInfo
}

func (s *session) open() error {
	if err := s.load(); err != nil {
		return err
	}
	found, err := s.findToken()
	if err != nil {
		return err
	}
	s.flags, s.reply.Label = found.token.Flags, found.token.Label
	s.reply.LastAttempt = s.has(pkcs11.CKF_USER_PIN_FINAL_TRY)
	s.handle, err = s.module.OpenSession(found.id, pkcs11.CKF_SERIAL_SESSION)
	return failure("open a session", err)
}

func (s *session) has(flag uint) bool { return s.flags&flag != 0 }

func (s *session) load() error {
	path := s.request.Module
	module, err := openModule(path)
	if err != nil {
		return err
	}
	if err := module.Initialize(); err != nil {
		return fmt.Errorf("the module %q did not start (%s); check its own configuration", path, codeOf(err))
	}
	s.module = module
	return nil
}

func openModule(path string) (*pkcs11.Ctx, error) {
	if path == token.P11Kit {
		// The library is itself a module, which shows the tokens of all those in its
		// list. p11-kit-proxy.so is only a link to it, from a package that may be absent.
		for _, library := range []string{"libp11-kit.so.0", "libp11-kit.0.dylib"} {
			if module := pkcs11.New(library); module != nil {
				return module, nil
			}
		}
		return nil, errors.New("the URI has no module-path, and p11-kit is missing; add one, or install p11-kit")
	}
	if _, err := os.Stat(path); err != nil {
		return nil, fmt.Errorf("cannot find the module %q (%w); give its full path as module-path",
			path, errors.Unwrap(err))
	}
	if module := pkcs11.New(path); module != nil {
		return module, nil
	}
	return nil, fmt.Errorf("cannot load %q as a PKCS#11 module; check module-path, and its libraries with ldd", path)
}

// release closes the session and the module. Exiting is not enough, because a TPM
// keeps what a process leaves loaded.
func (s *session) release() {
	if s.module != nil {
		_ = s.module.CloseSession(s.handle)
		_ = s.module.Finalize()
	}
}

// findToken returns the slot of the URI's token. It fails if several tokens match,
// so that a PIN never goes to the wrong one.
func (s *session) findToken() (slot, error) {
	library, err := s.module.GetInfo()
	if err != nil {
		return slot{}, failure("describe itself", err)
	}
	ids, err := s.module.GetSlotList(true)
	if err != nil {
		return slot{}, failure("list its slots", err)
	}
	var matches []slot
	var labels []string
	for _, id := range ids {
		// One unreadable card must not hide the token in another reader.
		reader, readerErr := s.module.GetSlotInfo(id)
		info, tokenErr := s.module.GetTokenInfo(id)
		if readerErr != nil || tokenErr != nil || info.Flags&pkcs11.CKF_TOKEN_INITIALIZED == 0 {
			continue
		}
		labels = append(labels, strconv.Quote(info.Label))
		if s.selects(library, reader, slot{id, info}) {
			matches = append(matches, slot{id, info})
		}
	}
	switch {
	case len(matches) == 0 && s.request.Module == token.P11Kit:
		return slot{}, fmt.Errorf("no token of p11-kit's modules matches (present: %.200s); insert it, or add module-path",
			cmp.Or(strings.Join(labels, ", "), "none"))
	case len(labels) == 0:
		return slot{}, errors.New("no token is present; insert it, or check the module's own configuration")
	case len(matches) == 0:
		return slot{}, fmt.Errorf("no token matches the URI (present: %.200s); insert it, or correct the URI",
			strings.Join(labels, ", "))
	case len(matches) > 1:
		return slot{}, fmt.Errorf("%d tokens match the URI (present: %.200s); add token= or serial= to choose one",
			len(matches), strings.Join(labels, ", "))
	}
	return matches[0], nil
}

func (s *session) selects(library pkcs11.Info, reader pkcs11.SlotInfo, candidate slot) bool {
	for name, actual := range map[tokenuri.Attribute]string{
		tokenuri.LibraryManufacturer: library.ManufacturerID,
		tokenuri.LibraryDescription:  library.LibraryDescription,
		tokenuri.LibraryVersion:      fmt.Sprintf("%d.%d", library.LibraryVersion.Major, library.LibraryVersion.Minor),
		tokenuri.SlotManufacturer:    reader.ManufacturerID,
		tokenuri.SlotDescription:     reader.SlotDescription,
		tokenuri.SlotID:              strconv.FormatUint(uint64(candidate.id), 10),
		tokenuri.Manufacturer:        candidate.token.ManufacturerID,
		tokenuri.Model:               candidate.token.Model,
		tokenuri.Serial:              candidate.token.SerialNumber,
		tokenuri.Token:               candidate.token.Label,
	} {
		// These fields have a fixed width, and modules fill them with spaces or NULs.
		const padding = " \x00"
		wanted, given := s.uri.Path[name]
		if given && strings.TrimRight(wanted, padding) != strings.TrimRight(actual, padding) {
			return false
		}
	}
	return true
}

// failure turns an error of the module into a message with a cure. It returns nil for nil.
func failure(action string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("the token failed to %s (%s); check the token and its module", action, codeOf(err))
}

// codeOf spells an error as vendors' manuals do, such as "0x30: CKR_DEVICE_ERROR".
func codeOf(err error) string {
	return strings.TrimRight(strings.TrimPrefix(err.Error(), "pkcs11: "), ": ")
}

// Package pam is the server's side of the operating system: accounts, the pty,
// and the processes of a session (login, the PAM helper, a shell). It links no
// PAM library; telnets-pam does that. It is not a public API.
package pam

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"telnetsd/conf/text"
)

var (
	// ErrUnknownAccount means that the name service has no such account.
	ErrUnknownAccount = errors.New("no such account")
	// ErrOtherAccount means that an account's name leads to another uid.
	ErrOtherAccount = errors.New("the name belongs to another account")
)

// Account is an entry of the passwd database.
type Account struct {
	Name     string
	UID, GID uint32
	Home     string
	Shell    string
}

// Lookup resolves a name as login would, through NSS. If NSS gives no answer the
// error is ErrDirectoryDown; but see Database.Doubt.
func Lookup(name string) (Account, error) {
	return firstAccount(LookupAll([]string{name}))
}

// Confirm returns an error unless the account's name leads to its uid. login and PAM
// take names, and one that a directory returns may also be in /etc/passwd.
func (a Account) Confirm() error {
	found, err := Lookup(a.Name)
	if err == nil && found.UID != a.UID {
		return fmt.Errorf("%w: %q leads to uid %d, and not to %d", ErrOtherAccount, a.Name, found.UID, a.UID)
	}
	return err
}

// LookupAll resolves several names with at most one run of getent. It leaves out those
// that NSS does not know, and returns what it has found even with an error.
func LookupAll(names []string) (found []Account, _ error) {
	local := named(accountsFromFiles(), names...)
	names = slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		if account, ok := local[name]; ok {
			found = append(found, account)
			return true
		}
		// getent would take a number for a uid.
		return strings.Trim(name, "+- 0123456789") == ""
	})
	if len(names) == 0 {
		return found, nil
	}
	others, err := askPasswd(names...)
	return append(found, others...), err
}

// LookupID resolves a uid through NSS.
func LookupID(uid uint32) (Account, error) {
	number := strconv.FormatUint(uint64(uid), 10)
	if same := accountsFromFiles().Find(number, func(a text.Account) bool { return a.UID == uid }); len(same) > 0 {
		return Account(same[0]), nil
	}
	return firstAccount(askPasswd(number))
}

func firstAccount(accounts []Account, err error) (Account, error) {
	if err != nil || len(accounts) == 0 {
		return Account{}, cmp.Or(err, ErrUnknownAccount)
	}
	return accounts[0], nil
}

func askPasswd(keys ...string) (accounts []Account, _ error) {
	entries, err := Accounts.Entries("", keys...)
	for _, entry := range entries {
		parsed := text.Passwd(entry).Find("", func(text.Account) bool { return true })
		if len(parsed) == 0 || strings.Count(entry, ":") != 6 {
			return accounts, fmt.Errorf("%w: getent passwd gave an entry that is not usable", ErrDirectoryDown)
		}
		accounts = append(accounts, Account(parsed[0]))
	}
	return accounts, err
}

// accountsFromFiles returns the accounts for which NSS would answer from /etc/passwd,
// so that looking one up needs no process.
func accountsFromFiles() text.Passwd {
	if !filesComeFirst(readNsswitch()) {
		return ""
	}
	return text.LocalPasswd()
}

// named returns the first account of each of these names, and perhaps others, in one pass.
func named(accounts text.Passwd, names ...string) map[string]Account {
	hint, byName := "", map[string]Account{}
	if len(names) == 1 {
		hint = names[0] + ":"
	}
	for _, account := range slices.Backward(accounts.Find(hint, func(text.Account) bool { return true })) {
		byName[account.Name] = Account(account)
	}
	return byName
}

// IsLocal reports whether /etc/passwd holds an account of this name.
func IsLocal(name string) bool { return named(text.LocalPasswd(), name)[name].Name != "" }

// filesComeFirst reports whether an entry in /etc/passwd is NSS's final answer.
func filesComeFirst(nsswitch string) bool {
	f := sourcesIn(nsswitch, Accounts)
	return len(f) > 0 && f[0] == "files" && (len(f) == 1 || f[1][0] != '[')
}

// IsSystem reports whether the account lies outside the range that
// login.defs gives to people. Ids from 65536 up come from directories and
// count as people, as do those of systemd-homed.
func (a Account) IsSystem() bool { return isSystem(a.UID, ReadLoginDefs()) }

func isSystem(uid uint32, defs LoginDefs) bool {
	lowest, highest := defs.number("UID_MIN", 1000), defs.number("UID_MAX", 60000)
	const firstHomed, lastHomed, nobody, firstDirectoryID = 60001, 60513, 65534, 65536
	if firstHomed <= uid && uid <= lastHomed {
		return false
	}
	return uid == 0 || uid == nobody || uid < lowest || (uid > highest && uid < firstDirectoryID)
}

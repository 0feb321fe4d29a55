// Package pam is the server's side of the operating system: accounts, the pty,
// and the processes of a session (login, the PAM helper, a shell). It links no
// PAM library; telnets-pam does that. It is not a public API.
package pam

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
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
func LookupAll(names []string) ([]Account, error) {
	var found []Account
	local := accountsFromFiles()
	names = slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		if account, ok := local.named(name); ok {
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
	for line := range strings.Lines(string(accountsFromFiles())) {
		if account, ok := parsePasswd(line); ok && account.UID == uid {
			return account, nil
		}
	}
	return firstAccount(askPasswd(strconv.FormatUint(uint64(uid), 10)))
}

func firstAccount(accounts []Account, err error) (Account, error) {
	switch {
	case err != nil:
		return Account{}, err
	case len(accounts) == 0:
		return Account{}, ErrUnknownAccount
	}
	return accounts[0], nil
}

func askPasswd(keys ...string) ([]Account, error) {
	entries, err := getent(append([]string{string(Accounts), "--"}, keys...)...)
	var accounts []Account
	for _, entry := range entries {
		account, ok := parsePasswd(entry)
		if !ok {
			return accounts, fmt.Errorf("%w: getent passwd gave an entry that is not usable", ErrDirectoryDown)
		}
		accounts = append(accounts, account)
	}
	return accounts, err
}

// accountsFromFiles returns the accounts for which NSS would answer from /etc/passwd,
// so that looking one up needs no process.
func accountsFromFiles() passwdText {
	nsswitch, err := os.ReadFile(nsswitchFile)
	if errors.Is(err, os.ErrNotExist) || filesComeFirst(string(nsswitch)) {
		return localAccounts()
	}
	return ""
}

// passwdText holds lines of the passwd database.
type passwdText string

func localAccounts() passwdText {
	passwd, _ := os.ReadFile("/etc/passwd") // If it cannot be read, lookups fall back on getent.
	return passwdText(passwd)
}

// named returns the first account of that name, and parses no line of another.
func (p passwdText) named(name string) (Account, bool) {
	for line := range strings.Lines(string(p)) {
		if first, _, _ := strings.Cut(line, ":"); first != name {
			continue
		}
		if account, ok := parsePasswd(line); ok {
			return account, true
		}
	}
	return Account{}, false
}

// IsLocal reports whether /etc/passwd holds an account of this name.
func IsLocal(name string) bool {
	_, found := localAccounts().named(name)
	return found
}

// filesComeFirst reports whether an entry in /etc/passwd is NSS's final answer.
func filesComeFirst(nsswitch string) bool {
	f := sourcesIn(nsswitch, Accounts)
	return len(f) > 0 && f[0] == "files" && (len(f) == 1 || f[1][0] != '[')
}

// parsePasswd reads one line of the passwd database. It reports false for a malformed
// line, a comment, and the + and - lines of NIS.
func parsePasswd(line string) (Account, bool) {
	f := strings.Split(strings.TrimSuffix(line, "\n"), ":")
	if len(f) != 7 || f[0] == "" || strings.ContainsAny(f[0][:1], "#+-") {
		return Account{}, false
	}
	uid, uidErr := strconv.ParseUint(f[2], 10, 32)
	gid, gidErr := strconv.ParseUint(f[3], 10, 32)
	account := Account{Name: strings.Clone(f[0]), UID: uint32(uid), GID: uint32(gid), Home: f[5], Shell: f[6]}
	return account, uidErr == nil && gidErr == nil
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

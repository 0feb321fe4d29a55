// Package pam is the server's side of the operating system: accounts, the pty,
// and the processes of a session (login, the PAM helper, a shell). It links no
// PAM library; telnets-pam does that.
package pam

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"
)

const (
	// maxNameLength is LOGIN_NAME_MAX less the terminator.
	maxNameLength = 255
	// lookupTimeout bounds a question to LDAP, sssd and the like.
	lookupTimeout = 10 * time.Second
	getent        = "/usr/bin/getent"
	getentMissing = 2 // getent's exit status for an unknown key
)

// ErrUnknownAccount means that the name service has no such account.
var ErrUnknownAccount = errors.New("no such account")

// Account is an entry of the passwd database.
type Account struct {
	Name     string
	UID, GID uint32
	Home     string
	Shell    string
}

// validName reports whether name is safe to look up and to hand to login.
// Digits alone would be taken for a uid, and a leading dash for an option.
func validName(name string) bool {
	if name == "" || len(name) > maxNameLength || name[0] == '-' || name[0] == '+' {
		return false
	}
	unsafe := func(r rune) bool { return r <= ' ' || (r >= 0x7f && r <= 0x9f) || r == ':' || r == '/' }
	return strings.Trim(name, "0123456789") != "" && !strings.ContainsFunc(name, unsafe)
}

// Lookup resolves a name as login would, through NSS.
func Lookup(name string) (Account, error) {
	if !validName(name) {
		return Account{}, ErrUnknownAccount
	}
	return find(name, func(a Account) bool { return a.Name == name })
}

// LookupID resolves a uid through NSS.
func LookupID(uid uint32) (Account, error) {
	return find(strconv.FormatUint(uint64(uid), 10), func(a Account) bool { return a.UID == uid })
}

// find asks getent, because a static program cannot load NSS modules. Where
// NSS would answer from /etc/passwd anyway, it saves that process.
func find(key string, wanted func(Account) bool) (Account, error) {
	if nsswitch, err := os.ReadFile("/etc/nsswitch.conf"); errors.Is(err, os.ErrNotExist) || filesComeFirst(string(nsswitch)) {
		passwd, _ := os.ReadFile("/etc/passwd") // getent reports what is wrong with it
		for line := range strings.Lines(string(passwd)) {
			if account, ok := parsePasswd(line); ok && wanted(account) {
				return account, nil
			}
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, getent, "passwd", "--", key)
	cmd.Env = []string{}
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == getentMissing {
		return Account{}, ErrUnknownAccount
	}
	if err != nil {
		return Account{}, fmt.Errorf("getent passwd: %w", err)
	}
	account, ok := parsePasswd(string(out))
	if !ok {
		return Account{}, errors.New("getent passwd gave an entry that is not usable")
	}
	return account, nil
}

// filesComeFirst reports whether an entry in /etc/passwd is NSS's final answer.
func filesComeFirst(nsswitch string) bool {
	for line := range strings.Lines(nsswitch) {
		if sources, ok := strings.CutPrefix(line, "passwd:"); ok {
			f := strings.Fields(sources)
			return len(f) > 0 && f[0] == "files" && (len(f) == 1 || f[1][0] != '[')
		}
	}
	return false
}

func parsePasswd(line string) (Account, bool) {
	f := strings.Split(strings.TrimSuffix(line, "\n"), ":")
	if len(f) != 7 || !validName(f[0]) || f[0][0] == '#' {
		return Account{}, false
	}
	uid, uidErr := strconv.ParseUint(f[2], 10, 32)
	gid, gidErr := strconv.ParseUint(f[3], 10, 32)
	account := Account{Name: strings.Clone(f[0]), UID: uint32(uid), GID: uint32(gid), Home: f[5], Shell: f[6]}
	return account, uidErr == nil && gidErr == nil
}

// IsSystem reports whether the account lies outside the range that
// /etc/login.defs gives to people. Ids from 65536 up come from directories and
// count as people.
func (a Account) IsSystem() bool {
	defs, _ := os.ReadFile("/etc/login.defs") // without it, shadow's defaults hold
	return isSystem(a.UID, string(defs))
}

func isSystem(uid uint32, loginDefs string) bool {
	lowest, highest := uint32(1000), uint32(60000)
	for line := range strings.Lines(loginDefs) {
		f := strings.Fields(line)
		if len(f) < 2 {
			continue
		}
		switch n, err := strconv.ParseUint(f[1], 0, 32); {
		case err != nil:
		case f[0] == "UID_MIN":
			lowest = uint32(n)
		case f[0] == "UID_MAX":
			highest = uint32(n)
		}
	}
	const nobody, firstDirectoryID = 65534, 65536
	return uid == 0 || uid == nobody || uid < lowest || (uid > highest && uid < firstDirectoryID)
}

package text

import (
	"os"
	"strconv"
	"strings"
)

// Account is an entry of the passwd database.
type Account struct {
	Name     string
	UID, GID uint32
	Home     string
	Shell    string
}

// Passwd holds lines of the passwd database.
type Passwd string

// LocalPasswd reads /etc/passwd. The result is empty if that fails.
func LocalPasswd() Passwd {
	lines, _ := os.ReadFile("/etc/passwd")
	return Passwd(lines)
}

// Find returns the accounts for which match is true, in order. It reads a line as the C library
// does: leading space is dropped, and the fields after the gid may be missing. It skips malformed
// lines, comments, and the + and - lines of NIS. For speed it also skips a line that lacks hint.
func (p Passwd) Find(hint string, match func(Account) bool) (found []Account) {
	for line := range strings.Lines(string(p)) {
		if !strings.Contains(line, hint) {
			continue
		}
		f := make([]string, 7)
		copy(f, strings.SplitN(strings.TrimLeft(strings.TrimSuffix(line, "\n"), " \t"), ":", len(f)))
		uid, uidErr := strconv.ParseUint(f[2], 10, 32)
		gid, gidErr := strconv.ParseUint(f[3], 10, 32)
		account := Account{Name: strings.Clone(f[0]), UID: uint32(uid), GID: uint32(gid), Home: f[5], Shell: f[6]}
		if uidErr == nil && gidErr == nil && f[0] != "" && !strings.ContainsAny(f[0][:1], "#+-") && match(account) {
			found = append(found, account)
		}
	}
	return found
}

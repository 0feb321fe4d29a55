package directory

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"telnetsd/pam"
)

// The names that sssd and winbind have in nsswitch.conf.
const (
	SSSD    = "sss"
	Winbind = "winbind"
)

// winbindJoined matches an smb.conf that makes the machine part of a domain, or that
// takes its settings from elsewhere.
const winbindJoined = `(?im)^\s*(security\s*=\s*(ads|domain)|server role\s*=.*(member|domain|dc)|include|config )`

// Sources returns the database's sources that can be out of reach. A dead one does not
// answer and was never set up, as when a package has only added it to nsswitch.conf.
// It has no accounts, so its silence is no outage.
func Sources(d pam.Database) (live, dead []string) {
	for _, source := range d.Remote() {
		if isSetUp(source) || d.Probe(source) == nil {
			live = append(live, source)
		} else {
			dead = append(dead, source)
		}
	}
	return live, dead
}

// Unavailable returns pam.ErrDirectoryDown, wrapped, if accounts have live sources and none
// of them answers. It believes an sssd that is merely offline, which may go on judging
// passwords from its cache.
func Unavailable() error {
	if live, _ := Sources(pam.Accounts); len(live) == 0 {
		return nil
	}
	return pam.Accounts.Unavailable()
}

// isSetUp reports whether the source's module is installed and, for the sources
// whose settings are known here, whether those name a domain.
func isSetUp(source string) bool {
	if !isInstalled("libnss_" + source + ".so.2") {
		return false
	}
	switch source {
	case SSSD:
		return anyFileMatches(`(?m)^\s*\[domain/`, "/etc/sssd/sssd.conf", "/etc/sssd/conf.d/*.conf")
	case Winbind:
		return anyFileMatches(winbindJoined, "/etc/samba/smb.conf")
	case "nis":
		return anyFileMatches(`\S`, "/etc/defaultdomain") || anyFileMatches(`(?m)^\s*[a-z]`, "/etc/yp.conf")
	}
	return true
}

// isInstalled reports false only if the dynamic linker has a cache, and the library is
// neither in it nor in one of the usual folders.
func isInstalled(library string) bool {
	const cache = "/etc/ld.so.cache"
	if _, err := os.Stat(cache); err != nil || anyFileMatches(regexp.QuoteMeta(library), cache) {
		return true
	}
	return slices.ContainsFunc([]string{"/lib*/", "/lib/*/", "/usr/lib*/", "/usr/lib/*/"}, func(folders string) bool {
		found, _ := filepath.Glob(folders + library) // A name that is no sound pattern is no library's.
		return len(found) > 0
	})
}

// anyFileMatches reports whether one of the files holds a match of the expression.
// A file that may exist and cannot be read is taken to hold one.
func anyFileMatches(expression string, patterns ...string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		paths, _ := filepath.Glob(pattern) // It leaves out what it may not look at, so the pattern is tried too.
		return slices.ContainsFunc(append(paths, pattern), func(path string) bool {
			text, err := os.ReadFile(path)
			return !errors.Is(err, os.ErrNotExist) && (err != nil || regexp.MustCompile(expression).Match(text))
		})
	})
}

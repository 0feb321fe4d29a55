package directory

import (
	"cmp"
	"fmt"
	"strings"

	"telnetsd/pam"
)

func wbinfo(option string) (string, error) { return pam.Output(askTimeout, "/usr/bin/wbinfo", option) }

// WinbindSID returns the SID of one of winbind's accounts, all of which have one.
func WinbindSID(name string) (string, error) {
	output, err := wbinfo("--name-to-sid=" + name)
	if sid, _, _ := strings.Cut(output, " "); err == nil && strings.HasPrefix(sid, "S-") {
		return sid, nil
	}
	return "", fmt.Errorf("%w: winbind does not give the SID of %s", pam.ErrDirectoryDown, name)
}

// winbindDoubt asks about the trusted domain that the name is in, or else about the
// machine's own. A member cannot ping a trusted domain's controller, but the lookup
// that has just failed has brought winbind's note of its state up to date.
func winbindDoubt(name string) error {
	own, _ := wbinfo("--own-domain")
	states, _ := wbinfo("--online-status")
	separator, _ := wbinfo("--separator")
	domain, _, qualified := strings.Cut(name, cmp.Or(strings.TrimSpace(separator), `\`))
	online, listed := winbindState(states, domain)
	if name == "" && (strings.Contains(states, " : offline") || strings.Contains(states, " : no active")) {
		return fmt.Errorf("%w: one of winbind's domains is offline", pam.ErrDirectoryDown)
	}
	switch {
	case !qualified, !listed, strings.EqualFold(domain, strings.TrimSpace(own)):
		if _, err := wbinfo("--ping-dc"); err != nil {
			return fmt.Errorf("%w: winbind reaches no domain controller (wbinfo: %w)", pam.ErrDirectoryDown, err)
		}
		return nil
	case online:
		return nil
	}
	return fmt.Errorf("%w: winbind's domain %s is offline", pam.ErrDirectoryDown, domain)
}

// winbindState finds a domain in what wbinfo --online-status prints. Older releases say
// "online" and "offline", and newer ones "active connection" and "no active connection".
func winbindState(states, domain string) (online, listed bool) {
	for line := range strings.Lines(states) {
		if name, state, _ := strings.Cut(strings.TrimSpace(line), " : "); strings.EqualFold(name, domain) {
			return state == "online" || state == "active connection", true
		}
	}
	return false, false
}

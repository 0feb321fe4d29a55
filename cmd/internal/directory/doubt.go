// Package directory finds the source and the domain to which an account or a group
// belongs, so that one domain's outage is not taken for another's, nor a source that
// was never set up for one that is down. telnetsd asks it through telnets-pam.
package directory

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"telnetsd/pam"
)

// askTimeout bounds one run of wbinfo or sssctl.
const askTimeout = 10 * time.Second

// gravest returns the first outage, or else the first error.
func gravest(doubts []error) error {
	for _, doubt := range doubts {
		if errors.Is(doubt, pam.ErrDirectoryDown) {
			return doubt
		}
	}
	return cmp.Or(doubts...)
}

// Doubt says whether what NSS has answered about a name is to be believed. The error is
// as for pam.Database.Doubt. Both sssd and winbind answer "not found" for whatever they
// have not cached while they have no server, so each has to be asked how it is.
// An empty name stands for every name.
func Doubt(d pam.Database, name string) error {
	sources, _ := Sources(d)
	owner, entry, err := Owner(d, name)
	if err != nil {
		return err
	}
	if owner != "" {
		sources = []string{owner}
	}
	var doubts []error
	for _, source := range sources {
		doubt := d.Probe(source)
		switch {
		case doubt != nil:
		case source == SSSD:
			doubt = pam.SSSDOnline(func(offline string, trusted bool) bool {
				return name == "" || sssdCouldHold(d, domain{offline, trusted}, name, entry)
			})
		case source == Winbind && isSetUp(source):
			doubt = winbindDoubt(name)
		}
		doubts = append(doubts, doubt)
	}
	return gravest(doubts)
}

// Owner returns the first remote source that has the name, and its entry. Both are
// empty if none has.
func Owner(d pam.Database, name string) (source, entry string, _ error) {
	if name == "" {
		return "", "", nil
	}
	for _, source := range d.Remote() {
		entries, err := d.Entries(source, name)
		if err != nil {
			return "", "", err
		}
		if len(entries) > 0 {
			return source, entries[0], nil
		}
	}
	return "", "", nil
}

// domain is one of sssd's domains.
type domain struct {
	Name string
	// Trusted means that it is not configured itself, but trusted by one that is.
	Trusted bool
}

// sssdCouldHold reports whether a name may belong to a domain that is offline. entry is
// what sssd has under the name, or "".
func sssdCouldHold(d pam.Database, domain domain, name, entry string) bool {
	if entry != "" {
		// sssd keeps what it has cached, and always finds it under the qualified name.
		canonical, _, _ := strings.Cut(entry, ":")
		short, qualifier := split(canonical)
		for _, spelling := range []string{short, canonical} {
			same, err := d.Entries(SSSD, spelling+"@"+domain.Name)
			if err != nil || len(same) > 0 && ID(same[0]) == ID(entry) {
				return true
			}
		}
		return strings.EqualFold(qualifier, domain.Name)
	}
	return couldHoldUnknown(domain, name, sssdDomains(), readSettings())
}

// sssdDomains lists sssd's domains, or none if sssctl cannot.
func sssdDomains() []string {
	listing, _ := pam.Output(askTimeout, "/usr/sbin/sssctl", "domain-list")
	return strings.Fields(listing)
}

// Unambiguous returns a name under which NSS finds one of sssd's users and nobody else. That
// is sssd's own spelling, unless an earlier source such as /etc/passwd has that name too.
func Unambiguous(name string) (string, error) {
	entries, err := pam.Accounts.Entries(SSSD, name)
	if err != nil || len(entries) == 0 {
		return "", cmp.Or(err, fmt.Errorf("%w: sssd has no entry for its user %s", pam.ErrDirectoryDown, name))
	}
	name, _, _ = strings.Cut(entries[0], ":")
	found, err := pam.Lookup(name)
	if err != nil || strconv.FormatUint(uint64(found.UID), 10) == ID(entries[0]) {
		return name, err
	}
	for _, domain := range sssdDomains() {
		if same, _ := pam.Accounts.Entries(SSSD, name+"@"+domain); len(same) > 0 && ID(same[0]) == ID(entries[0]) {
			return name + "@" + domain, nil
		}
	}
	// No account can have this name, so it admits nobody and matches a rule that denies.
	return name + ", hidden by another source", nil
}

// couldHoldUnknown reports whether sssd would have looked for a name in the domain.
func couldHoldUnknown(domain domain, name string, domains []string, config settings) bool {
	_, qualifier := split(name)
	if qualifier == "" {
		return config.takesShortNames(domain)
	}
	for _, known := range domains {
		if strings.EqualFold(known, qualifier) {
			return strings.EqualFold(domain.Name, qualifier)
		}
	}
	return true // It is a NetBIOS name or another UPN suffix, which any domain may have.
}

// split parts user@domain and DOMAIN\user. The domain is "" for a short name.
func split(name string) (short, domain string) {
	if domain, short, found := strings.Cut(name, `\`); found {
		return short, domain
	}
	if at := strings.LastIndexByte(name, '@'); at >= 0 {
		return name[:at], name[at+1:]
	}
	return name, ""
}

// ID returns the uid or gid in a line of the passwd or group database.
func ID(entry string) string {
	if fields := strings.SplitN(entry, ":", 4); len(fields) == 4 {
		return fields[2]
	}
	return ""
}

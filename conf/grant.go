package conf

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"telnetsd/conf/reason"
)

// Grant is what a rule gives a client.
type Grant struct {
	Rule       string
	Accounts   []string // the first is the default; nil with AnyAccount
	AnyAccount bool     // the password prompt picks the account
	Derived    bool     // the certificate named the account, so it must not be a system account
	Groups     []string // the account must belong to one of these, if there are any
	Password   Password
	AllowRoot  bool
	Anonymous  bool
	Expires    time.Time // when the rule stops matching; zero for never
	Profile    Profile
}

// Permits reports whether the grant covers an account of this name.
func (g *Grant) Permits(name string) bool {
	return g.AnyAccount && CheckAccountName(name) == nil || slices.Contains(g.Accounts, name)
}

func (c *Config) grant(r *Rule, who *client) (Grant, error) {
	refused := Grant{Rule: r.Name}
	if r.Deny {
		return refused, reason.RuleDenied.Errorf("rule %q (%s) refuses this client; "+
			"change it, or put a rule that admits the client before it", r.Name, r.Position)
	}
	profile, defined := c.Profiles[who.Profile]
	if !defined {
		return refused, reason.ProfileDenied.Errorf("the listener's profile %q is not defined; "+
			"add a profile block, or correct --profile", who.Profile)
	}
	if !slices.Contains(r.Profiles, who.Profile) {
		return refused, reason.ProfileDenied.Errorf("rule %q (%s) allows the profiles %q, "+
			"and this listener serves %q; %s",
			r.Name, r.Position, r.Profiles, who.Profile, r.cureForProfile(profile))
	}
	grant := Grant{
		Rule: r.Name, Groups: r.Groups, Password: r.Password, AllowRoot: r.AllowRoot,
		Anonymous: r.Anonymous, Expires: r.Expires, Profile: profile,
	}
	switch {
	case r.AccountFrom != "":
		account, err := r.deriveAccount(who)
		if err != nil {
			return refused, err
		}
		grant.Accounts, grant.Derived = []string{account}, true
	case r.Password == PasswordLogin, slices.Contains(r.Accounts, anyAccount):
		grant.AnyAccount = true
	default:
		grant.Accounts = r.Accounts
	}
	return grant, nil
}

// cureForProfile never advises an edit that the loader would refuse.
func (r *Rule) cureForProfile(profile Profile) string {
	if fault, _ := r.unfitFor(profile); fault == "" {
		return "add it to the rule's profiles"
	}
	elsewhere := fmt.Sprintf("connect to a listener that has --profile %s", r.Profiles[0])
	if r.Anonymous {
		return "connect with a certificate, or " + elsewhere
	}
	return elsewhere
}

func (r *Rule) deriveAccount(c *client) (string, error) {
	candidates := r.candidates(c)
	if len(candidates) != 1 {
		return "", reason.AccountDenied.Errorf("rule %q takes the account from %s, "+
			"and the certificate has %d of them; "+
			"issue one with exactly one, or use accounts", r.Name, r.AccountFrom, len(candidates))
	}
	if err := CheckAccountName(candidates[0]); err != nil {
		return "", reason.AccountDenied.Errorf("rule %q takes the account from %s, which is %.64q: %v; "+
			"put a rule with accounts for this client before it", r.Name, r.AccountFrom, candidates[0], err)
	}
	return candidates[0], nil
}

// candidates lists the names that account_from could mean.
func (r *Rule) candidates(c *client) []string {
	switch r.AccountFrom {
	case FromCommonName:
		return c.commonNames.withUnreadable()
	case FromUserID:
		return c.userIDs.withUnreadable()
	case FromUPN, FromUPNUser:
		return matchingAddresses(r.UPNs, c.upns.values, r.AccountFrom == FromUPNUser)
	default:
		return matchingAddresses(r.Emails, c.emails.values, r.AccountFrom == FromEmailUser)
	}
}

// withUnreadable counts a value that is not text as an empty name.
func (n names) withUnreadable() []string {
	if n.unreadable {
		return append(slices.Clip(n.values), "")
	}
	return n.values
}

// matchingAddresses considers only the addresses that the rule's patterns match,
// so that a second address in another domain cannot pick the account. A name
// without an @ is no address: as an account it would be a local one.
func matchingAddresses(patterns, addresses []string, userOnly bool) []string {
	var found []string
	for _, address := range addresses {
		at := strings.LastIndexByte(address, '@')
		if at < 0 || !emailField.matchAny(patterns, address) {
			continue
		}
		if userOnly {
			address = address[:at]
		}
		if !slices.Contains(found, address) {
			found = append(found, address)
		}
	}
	return found
}

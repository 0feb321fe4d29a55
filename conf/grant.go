package conf

import (
	"fmt"
	"slices"
	"time"

	"telnetsd/conf/reason"
)

// Grant is what a rule gives a client.
type Grant struct {
	Rule       string
	Accounts   []string // the first is the default; nil with AnyAccount
	AnyAccount bool     // the password prompt picks the account
	Derived    bool     // Accounts[0] is the holder, whom account_from has named; any others are shared
	UPNs       []string // the whole UPNs, if the holder's name is only their user part
	// Ambiguous means that Accounts lists several possible holders, and that Request.Chosen is none of them.
	Ambiguous bool
	Groups    []string // the account must belong to one of these, if there are any
	Password  Password
	AllowRoot bool
	Anonymous bool
	Expires   time.Time // when the rule stops matching; zero for never
	// RecheckAccount is how often PAM is asked about an open session's account. Zero is never.
	RecheckAccount time.Duration
	Profile        Profile
}

// Permits reports whether the grant covers an account of this name.
func (g *Grant) Permits(name string) bool {
	return g.AnyAccount && CheckAccountName(name) == nil || slices.Contains(g.Accounts, name)
}

func (c *Config) grant(r *Rule, who *client) (Grant, error) {
	refused := Grant{Rule: r.Name}
	if r.Deny {
		return refused, reason.RuleDenied.Errorf(
			"rule %q (%s) refuses this client; change it, or put a rule that admits the client before it",
			r.Name, r.Position)
	}
	profile, defined := c.Profiles[who.Profile]
	if !defined {
		return refused, reason.ProfileDenied.Errorf(
			"the listener's profile %q is not defined; add a profile block, or correct --profile", who.Profile)
	}
	if !slices.Contains(r.Profiles, who.Profile) {
		return refused, reason.ProfileDenied.Errorf(
			"rule %q (%s) allows the profiles %q, and this listener serves %q; %s",
			r.Name, r.Position, r.Profiles, who.Profile, r.cureForProfile(profile))
	}
	grant := Grant{
		Rule: r.Name, Groups: r.Groups, Password: r.Password, AllowRoot: r.AllowRoot,
		Anonymous: r.Anonymous, Expires: r.Expires, RecheckAccount: r.RecheckAccount, Profile: profile,
	}
	switch {
	case r.AccountFrom != "":
		holders, err := r.holders(who)
		if err != nil {
			return refused, err
		}
		for _, holder := range holders {
			grant.Accounts, grant.UPNs = append(grant.Accounts, holder.Name), holder.UPNs
		}
		grant.Derived, grant.Ambiguous = true, len(holders) > 1
		if !grant.Ambiguous {
			grant.Accounts = append(grant.Accounts, r.Accounts...)
		}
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

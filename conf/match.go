package conf

import (
	"crypto/sha256"
	"crypto/x509"
	"net/netip"
	"slices"
	"strings"
	"time"

	"telnetsd/conf/dn"
	"telnetsd/conf/reason"
)

// Request is a client whose certificate, if it has one, is trusted and proven.
type Request struct {
	Leaf    *x509.Certificate // nil for an anonymous client
	CAs     []string          // the client_ca blocks that vouch for Leaf
	From    netip.Addr
	Profile string    // "" is DefaultProfile
	Now     time.Time // zero is the present

	pin *Pin // of a test block's certificate, which has no key
}

// Grant is what a rule gives a client.
type Grant struct {
	Rule       string
	Accounts   []string // the first is the default; nil with AnyAccount
	AnyAccount bool     // the password prompt picks the account
	Derived    bool     // the certificate named the account, so it must not be a system account
	Password   Password
	AllowRoot  bool
	Anonymous  bool
	Profile    Profile
}

// client is a Request with the certificate's fields taken out once.
type client struct {
	Request
	subject                               dn.Name
	commonNames, units, emails, dns, uris []string
}

func newClient(request Request) *client {
	c := &client{Request: request}
	if c.Profile == "" {
		c.Profile = DefaultProfile
	}
	if c.Now.IsZero() {
		c.Now = time.Now()
	}
	if c.Leaf == nil {
		return c
	}
	// A subject that does not parse stays empty, and so fits no condition.
	c.subject, _ = dn.FromDER(c.Leaf.RawSubject)
	c.commonNames, c.units = c.subject.Values(dn.CommonName), c.subject.Values(dn.OrganizationalUnit)
	c.emails, c.dns = c.Leaf.EmailAddresses, c.Leaf.DNSNames
	for _, uri := range c.Leaf.URIs {
		c.uris = append(c.uris, uri.String())
	}
	if c.pin == nil {
		c.pin = new(Pin(sha256.Sum256(c.Leaf.RawSubjectPublicKeyInfo)))
	}
	return c
}

// Match lets the first rule that matches decide. It fails with unmapped,
// rule_denied, profile_denied or account_denied; Grant.Rule is set even then,
// if a rule matched.
func (c *Config) Match(request Request) (Grant, error) {
	who := newClient(request)
	for i := range c.Rules {
		if rule := &c.Rules[i]; rule.unmet(who) == "" {
			return c.grant(rule, who)
		}
	}
	if who.Leaf == nil {
		return Grant{}, reason.Unmapped.Errorf("no anonymous rule matches a client from %s; connect with a certificate, or check the rule's from and expires", who.From)
	}
	return Grant{}, reason.Unmapped.Errorf("the certificate is trusted but no rule matches it; telnetsctl explain CERT says why and prints a rule to add")
}

// unmet returns the key of the first condition that the client does not meet,
// or "" if the rule matches.
func (r *Rule) unmet(c *client) string {
	switch {
	case r.Anonymous != (c.Leaf == nil):
		return "anonymous"
	case r.CA != "" && !slices.Contains(c.CAs, r.CA):
		return "ca"
	case len(r.CommonNames) > 0 && (len(c.commonNames) != 1 || !textField.matchAny(r.CommonNames, c.commonNames...)):
		return "common_name"
	case !textField.matchAny(r.OrganizationalUnits, c.units...):
		return "organizational_unit"
	case !emailField.matchAny(r.Emails, c.emails...):
		return "email"
	case !dnsField.matchAny(r.DNSNames, c.dns...):
		return "dns"
	case !uriField.matchAny(r.URIs, c.uris...):
		return "uri"
	case len(r.Subjects) > 0 && !r.hasSubject(c.subject):
		return "subject"
	case len(r.Pins) > 0 && (c.pin == nil || !slices.Contains(r.Pins, *c.pin)):
		return "spki_sha256"
	case len(r.From) > 0 && !r.admitsFrom(c.From):
		return "from"
	case r.expiredAt(c.Now):
		return "expires"
	}
	return ""
}

func (r *Rule) hasSubject(subject dn.Name) bool {
	return slices.ContainsFunc(r.Subjects, subject.Equal)
}

func (r *Rule) admitsFrom(address netip.Addr) bool {
	_, found := containing(r.From, address)
	return found
}

func (r *Rule) expiredAt(now time.Time) bool {
	return !r.Expires.IsZero() && !now.Before(r.Expires)
}

func (c *Config) grant(r *Rule, who *client) (Grant, error) {
	refused := Grant{Rule: r.Name}
	if r.Deny {
		return refused, reason.RuleDenied.Errorf("rule %q (%s) refuses this client; change it, or put a rule that admits the client before it", r.Name, r.Position)
	}
	profile, defined := c.Profiles[who.Profile]
	if !defined {
		return refused, reason.ProfileDenied.Errorf("the listener's profile %q is not defined; add a profile block, or correct --profile", who.Profile)
	}
	if !slices.Contains(r.Profiles, who.Profile) {
		return refused, reason.ProfileDenied.Errorf("rule %q (%s) allows the profiles %q, and this listener serves %q; add it to the rule's profiles", r.Name, r.Position, r.Profiles, who.Profile)
	}
	grant := Grant{Rule: r.Name, Password: r.Password, AllowRoot: r.AllowRoot, Anonymous: r.Anonymous, Profile: profile}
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

// deriveAccount considers only the addresses that the rule's patterns match,
// so that a second address in another domain cannot pick the account.
func (r *Rule) deriveAccount(c *client) (string, error) {
	names := c.commonNames
	if r.AccountFrom == FromEmailUser {
		names = nil
		for _, address := range c.emails {
			at := strings.LastIndexByte(address, '@')
			if at >= 0 && emailField.matchAny(r.Emails, address) && !slices.Contains(names, address[:at]) {
				names = append(names, address[:at])
			}
		}
	}
	if len(names) != 1 {
		return "", reason.AccountDenied.Errorf("rule %q takes the account from %s, and the certificate has %d of them; issue one with exactly one, or use accounts", r.Name, r.AccountFrom, len(names))
	}
	if err := CheckAccountName(names[0]); err != nil {
		return "", reason.AccountDenied.Errorf("rule %q takes the account from %s, which is %.64q: %v; give this client a rule with accounts", r.Name, r.AccountFrom, names[0], err)
	}
	return names[0], nil
}

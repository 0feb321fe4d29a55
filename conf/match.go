package conf

import (
	"cmp"
	"crypto/x509"
	"net/netip"
	"slices"
	"time"

	"telnetsd/conf/dn"
	"telnetsd/conf/reason"
	"telnetsd/conf/spki"
)

// Request is a client whose certificate, if it has one, is trusted and proven.
type Request struct {
	Leaf    *x509.Certificate // nil for an anonymous client
	CAs     []string          // the client_ca blocks that vouch for Leaf
	From    netip.Addr
	Profile string    // "" is DefaultProfile
	Now     time.Time // zero is the present

	// Directory answers for member_of and account_from = "sssd". Without one, such a rule refuses.
	Directory Directory
	// Chosen picks the holder where sssd maps the certificate to several accounts.
	Chosen string

	// A test block's certificate has no key and no extensions, so it gives these.
	pin  *Pin
	upns []string
}

// client is a Request with the certificate's fields taken out once.
type client struct {
	Request
	subject dn.Name
	names   [len(nameConditions)]names
}

// The indexes of nameConditions, and of a client's names.
const (
	commonNames = iota
	userIDs
	units
	upns
	emails
	dnsNames
	uris
)

// A condition matches patterns against one kind of name in a certificate.
type condition struct {
	key      string
	field    field
	patterns func(*Rule) *[]string
}

// nameConditions lists the conditions. A new one needs a row here, a field of Rule, and its values in newClient.
var nameConditions = [...]condition{
	commonNames: {"common_name", textField, func(r *Rule) *[]string { return &r.CommonNames }},
	userIDs:     {"user_id", textField, func(r *Rule) *[]string { return &r.UserIDs }},
	units:       {"organizational_unit", textField, func(r *Rule) *[]string { return &r.OrganizationalUnits }},
	upns:        {"upn", emailField, func(r *Rule) *[]string { return &r.UPNs }},
	emails:      {"email", emailField, func(r *Rule) *[]string { return &r.Emails }},
	dnsNames:    {"dns", dnsField, func(r *Rule) *[]string { return &r.DNSNames }},
	uris:        {"uri", uriField, func(r *Rule) *[]string { return &r.URIs }},
}

// subjectTypes gives the attribute for each of the nameConditions that reads the subject.
var subjectTypes = [...]dn.Type{commonNames: dn.CommonName, userIDs: dn.UserID, units: dn.OrganizationalUnit}

// nameCondition returns the index of a key in nameConditions, or -1.
func nameCondition(key string) int {
	return slices.IndexFunc(nameConditions[:], func(c condition) bool { return c.key == key })
}

// names is what a certificate says in one kind of field.
type names struct {
	values []string
	// unreadable means that there is a further value, which could be anything.
	unreadable bool
	// ambiguous means that the field should name one person, and has several values.
	ambiguous bool
}

func newClient(request Request) *client {
	c := &client{Request: request}
	c.Profile = cmp.Or(c.Profile, DefaultProfile)
	if c.Now.IsZero() {
		c.Now = time.Now()
	}
	if c.Leaf == nil {
		return c
	}
	// The handshake has refused a subject that does not parse.
	c.subject, _ = dn.FromDER(c.Leaf.RawSubject)
	for i, kind := range subjectTypes {
		n := names{values: c.subject.Values(kind), unreadable: c.subject.HasOpaque(kind)}
		n.ambiguous = i != units && (len(n.values) > 1 || n.unreadable)
		c.names[i] = n
	}
	c.names[emails].values, c.names[dnsNames].values = c.Leaf.EmailAddresses, c.Leaf.DNSNames
	for _, uri := range c.Leaf.URIs {
		c.names[uris].values = append(c.names[uris].values, uri.String())
	}
	principals, err := UPNs(c.Leaf)
	c.names[upns].unreadable = err != nil
	for _, upn := range slices.Concat(principals, request.upns) {
		c.names[upns].values = append(c.names[upns].values, lowerUPN(upn))
	}
	if c.pin == nil {
		c.pin = new(spki.Of(c.Leaf))
	}
	return c
}

// Match lets the first rule that matches decide. It fails with unmapped, rule_denied,
// profile_denied, account_denied, account_unknown, or an error of request.Directory.
// Grant.Rule is set even then, if a rule has decided or could not be applied.
func (c *Config) Match(request Request) (Grant, error) {
	who := newClient(request)
	for i := range c.Rules {
		rule := &c.Rules[i]
		if rule.unmet(who) != "" {
			continue
		}
		// If the directory cannot say, no later rule gets a turn.
		if member, err := rule.hasMember(who); err != nil {
			return Grant{Rule: rule.Name}, err
		} else if member {
			return c.grant(rule, who)
		}
	}
	if who.Leaf == nil {
		return Grant{}, reason.Unmapped.Errorf(
			"no anonymous rule matches a client from %s; use a certificate, or check the rule's from and expires",
			who.From)
	}
	return Grant{}, reason.Unmapped.Errorf(
		"the certificate is trusted but no rule matches it; telnetsctl explain CERT says why and prints a rule to add")
}

// unmet returns the key of the first condition that the client does not meet,
// or "" if it meets them all. It leaves out member_of, which needs the directory.
func (r *Rule) unmet(c *client) string {
	switch {
	case r.Anonymous != (c.Leaf == nil):
		return "anonymous"
	case r.CA != "" && !slices.Contains(c.CAs, r.CA):
		return "ca"
	}
	for i, condition := range &nameConditions {
		if !r.holds(condition.field, *condition.patterns(r), c.names[i]) {
			return condition.key
		}
	}
	switch {
	case len(r.Subjects) > 0 && !r.hasSubject(c.subject):
		return "subject"
	case len(r.Subtrees) > 0 && !r.hasSubtree(c.subject):
		return "subject_under"
	case len(r.Pins) > 0 && (c.pin == nil || !slices.Contains(r.Pins, *c.pin)):
		return "spki_sha256"
	case len(r.From) > 0 && !r.admitsFrom(c.From):
		return "from"
	case r.expiredAt(c.Now):
		return "expires"
	}
	return ""
}

// holds applies one list of patterns. Whatever is in doubt matches a rule that
// denies, and fails to match one that admits.
func (r *Rule) holds(f field, patterns []string, n names) bool {
	switch {
	case len(patterns) == 0:
		return true
	case r.Deny:
		return n.unreadable || r.fits(f, patterns, n.values...)
	default:
		return !n.ambiguous && r.fits(f, patterns, n.values...)
	}
}

// fits reports whether some value fits some pattern. Here, and in hasSubject and
// hasSubtree, a rule that denies also matches the other spellings of a name.
func (r *Rule) fits(f field, patterns []string, values ...string) bool {
	return f.matchAny(patterns, values...) || r.Deny && f.matchAnyLoosely(patterns, values...)
}

func (r *Rule) hasSubject(subject dn.Name) bool {
	return slices.ContainsFunc(r.Subjects, subject.Equal) ||
		r.Deny && slices.ContainsFunc(r.Subjects, subject.MayEqual)
}

func (r *Rule) hasSubtree(subject dn.Name) bool {
	return slices.ContainsFunc(r.Subtrees, subject.Under) ||
		r.Deny && slices.ContainsFunc(r.Subtrees, subject.MayBeUnder)
}

func (r *Rule) admitsFrom(address netip.Addr) bool {
	_, found := containing(r.From, address)
	return found
}

func (r *Rule) expiredAt(now time.Time) bool {
	return !r.Expires.IsZero() && !now.Before(r.Expires)
}

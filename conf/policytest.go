package conf

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"telnetsd/conf/dn"
	"telnetsd/conf/reason"
	"telnetsd/conf/syntax"
	"telnetsd/conf/text"
)

// Test is a test block. Loading does not read its certificate file, so that a
// missing one fails the test and not the server.
type Test struct {
	Name     string
	Position Position
	// CertificateFile is "" when the block has the fields inline or is anonymous.
	// Otherwise the caller verifies it, and sets Request.Leaf and Request.CAs.
	CertificateFile string
	// Request has a made-up, unsigned Leaf for inline fields. From is invalid
	// when the block gives none.
	Request Request
	Account string // the account that the client asks for; "" for the default
	Expect  Expectation
	// Holder is nil unless the block has holder or member_of. It is then Request.Directory too.
	Holder *ImaginedHolder
}

// ImaginedHolder is a person whom a test block describes, and who need not have an account.
type ImaginedHolder struct {
	Name   string // the account's name; "" for the name as the certificate spells it
	Groups []string
}

// Owners implements Directory.
func (h *ImaginedHolder) Owners() ([]string, error) { return strings.Fields(h.Name), nil }

// IsMember implements Directory.
func (h *ImaginedHolder) IsMember(_ Holder, rule *Rule) (bool, error) {
	return slices.ContainsFunc(rule.MemberOf, func(group string) bool { return slices.Contains(h.Groups, group) }), nil
}

// Expectation is the verdict that a test wants.
type Expectation struct {
	Reason  reason.Code // reason.OK for "allow:"
	Account string      // with reason.OK; "*" when the password prompt picks it
}

// String spells the expectation as the expect key does.
func (e Expectation) String() string {
	if e.Reason == reason.OK {
		return "allow:" + e.Account
	}
	return "deny:" + string(e.Reason)
}

// inlineClient gathers the certificate that a test block describes.
type inlineClient struct {
	subject dn.Name
	names   [len(nameConditions)][]string // all but the URIs
	uris    []*url.URL
	pin     Pin
	ca      string
	used    bool
}

func (l *loader) decodeTest(block *syntax.Node) {
	t := Test{Name: block.Text, Position: l.at(block), Request: Request{Profile: DefaultProfile}}
	var inline inlineClient
	var holder ImaginedHolder
	anonymous := false
	names := func(n *syntax.Node) {
		inline.names[nameCondition(n.Name)], inline.used = oneOrMore(l, n, (*loader).text), true
	}
	l.decodeKeys(block.Children, "in a test block", []key{
		{"certificate", func(n *syntax.Node) { t.CertificateFile = l.path(n) }},
		{"anonymous", func(n *syntax.Node) { anonymous = l.boolean(n) }},
		{"ca", func(n *syntax.Node) { inline.ca, inline.used = l.text(n), true }},
		{"common_name", names}, {"user_id", names}, {"organizational_unit", names},
		{"upn", names}, {"email", names}, {"dns", names},
		{"uri", func(n *syntax.Node) { inline.uris, inline.used = oneOrMore(l, n, (*loader).uri), true }},
		{"subject", func(n *syntax.Node) { inline.subject, inline.used = l.subject(single(n)), true }},
		{"spki_sha256", func(n *syntax.Node) { inline.pin, inline.used = l.pin(single(n)), true }},
		{"from", func(n *syntax.Node) { t.Request.From = parsed(l, n, netip.ParseAddr).Unmap() }},
		{"profile", func(n *syntax.Node) { t.Request.Profile = l.text(n) }},
		{"account", func(n *syntax.Node) { t.Account = l.text(n) }},
		{"holder", func(n *syntax.Node) { holder.Name, t.Holder = l.namedAccount(n), &holder }},
		{"member_of", func(n *syntax.Node) { holder.Groups, t.Holder = list(l, n, (*loader).group), &holder }},
		{"expect", func(n *syntax.Node) { t.Expect = parsed(l, n, parseExpectation) }},
	})
	l.require(block, "expect")
	if given := t.CertificateFile != ""; given && inline.used || anonymous == (given || inline.used) {
		l.fail(t.Position, fmt.Sprintf("test %q must describe one client", t.Name),
			"give certificate, or fields such as common_name, or anonymous = true")
	}
	if t.Holder != nil {
		t.Request.Directory = t.Holder
	}
	if inline.used {
		if err := inline.fill(&t.Request); err != nil {
			l.fail(t.Position, err.Error(), "")
		}
	}
	l.config.Tests = append(l.config.Tests, t)
}

func (l *loader) uri(n *syntax.Node) *url.URL { return parsed(l, n, url.Parse) }

// single and oneOrMore let a test take a field as text, or as the list that a
// rule has.
func single(n *syntax.Node) *syntax.Node {
	if n.Kind != syntax.List || len(n.Children) != 1 {
		return n
	}
	n.Children[0].Name = n.Name
	return &n.Children[0]
}

func oneOrMore[T any](l *loader, n *syntax.Node, one func(*loader, *syntax.Node) T) []T {
	if n.Kind == syntax.List {
		return filledList(l, n, one)
	}
	return []T{one(l, n)}
}

func (c *inlineClient) fill(request *Request) (err error) {
	subject := c.subject
	for _, i := range [...]int{units, commonNames, userIDs} {
		for _, value := range c.names[i] {
			subject = subject.With(subjectTypes[i], value)
		}
	}
	request.Leaf = &x509.Certificate{EmailAddresses: c.names[emails], DNSNames: c.names[dnsNames], URIs: c.uris}
	request.CAs, request.pin, request.upns = []string{c.ca}, &c.pin, c.names[upns]
	request.Leaf.RawSubject, err = subject.DER()
	return err
}

func (l *loader) linkTest(t *Test) {
	if t.Request.Leaf != nil {
		t.Request.CAs[0] = l.linkCA(t.Request.CAs[0], t.Position, "test", t.Name)
	}
	l.linkProfile(t.Request.Profile, t.Position, "test", t.Name)
}

func parseExpectation(spelling string) (Expectation, error) {
	verdict, detail, _ := strings.Cut(spelling, ":")
	if verdict == "allow" && detail != "" {
		return Expectation{Reason: reason.OK, Account: detail}, nil
	}
	if verdict != "deny" {
		return Expectation{}, errors.New(`write "allow:ACCOUNT" or "deny:REASON"`)
	}
	codes := []string{string(reason.SourceDenied)}
	for _, code := range append(reason.Handshake.Codes(), reason.Authorize.Codes()...) {
		codes = append(codes, string(code))
	}
	if !slices.Contains(codes, detail) {
		return Expectation{}, fmt.Errorf("not a reason for which the policy refuses a client, such as unmapped; %s",
			text.Suggest(detail, codes))
	}
	return Expectation{Reason: reason.Code(detail)}, nil
}

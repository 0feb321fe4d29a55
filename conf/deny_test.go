package conf_test

import (
	"crypto/x509"
	"net/url"
	"testing"
	"time"

	"telnetsd/conf/reason"
	"telnetsd/tests/kit"
)

func TestOnlyARuleThatDeniesComparesLoosely(t *testing.T) {
	withDNS := func(name string) *x509.Certificate {
		return certificate("x", func(c *x509.Certificate) { c.DNSNames = []string{name} })
	}
	withURI := func(text string) *x509.Certificate {
		uri, err := url.Parse(text)
		kit.Check(t, err)
		leaf := named("x")
		leaf.URIs = []*url.URL{uri}
		return leaf
	}
	for _, c := range []struct {
		condition string
		leaf      *x509.Certificate
		denied    bool
	}{
		{`subject = ["CN=Eve,O=Acme"]`, holder(t, "CN=eve,O=Acme"), true},
		{`subject = ["CN=Eve Lee,O=Acme"]`, holder(t, `CN=Eve  Lee\ ,O=Ａcme`), true},
		{`subject = ["CN=Eve, O=Acme"]`, holder(t, "O=ACME,CN=Eve"), true},
		{`subject = ["OU=a+OU=B,O=Acme"]`, holder(t, "OU=A+OU=b,O=Acme"), true},
		{`subject = ["CN=Eve,O=Acme"]`, holder(t, "CN=#0403457665,O=Acme"), true},
		{`subject_under = ["O=Acme"]`, holder(t, "CN=Eve,O=#040441636d65"), true},
		{`common_name = ["Eve L*"]`, holder(t, "CN=EVE  lee"), true},
		{`common_name = ["josé"]`, holder(t, `CN=JOSE\CC\81`), true},
		{`user_id = ["eve"]`, holder(t, "UID=Eve"), true},
		{`organizational_unit = ["gone"]`, holder(t, "CN=x,OU=Gone"), true},
		{`email = ["eve@corp.example"]`, withEmails("Eve@corp.example"), true},
		{`email = ["*@corp.example"]`, withEmails("eve@corp.example."), true},
		{`upn = ["eve@corp.example"]`, holder(t, "CN=x", "eve@corp.example."), true},
		{`dns = ["eve.corp.example"]`, withDNS("eve.corp.example."), true},
		{`dns = ["*.corp.example."]`, withDNS("eve.corp.example"), true},
		{`uri = ["spiffe://corp.example/eve"]`, withURI("spiffe://corp.example./%45ve"), true},
		{`uri = ["https://corp.example:8/*"]`, withURI("https://corp.example.:8/eve"), true},

		{`subject = ["CN=Eve,O=Acme"]`, holder(t, "CN=Eva,O=Acme"), false},
		{`subject = ["CN=Eve,O=Acme"]`, holder(t, "CN=x,CN=Eve,O=Acme"), false},
		{`subject = ["CN=Eve,O=Acme"]`, holder(t, "OU=#0403457665,O=Acme"), false},
		{`subject = ["OU=a+OU=b"]`, holder(t, "OU=a+OU=A"), false},
		{`common_name = ["eve"]`, holder(t, "CN=eve."), false},
		{`common_name = ["eve"]`, holder(t, "CN=e ve"), false},
		{`dns = ["*.corp.example"]`, withDNS("a.eve.corp.example."), false},
	} {
		_, err := newSite(t, rule(c.condition+"\ndeny = true")).load().Match(request(c.leaf))
		if (codeOf(err) == reason.RuleDenied) != c.denied {
			t.Errorf("denying %s gives %v, want denied = %v", c.condition, err, c.denied)
		}
		_, err = newSite(t, rule(c.condition+"\naccounts = [\"a\"]")).load().Match(request(c.leaf))
		if codeOf(err) != reason.Unmapped {
			t.Errorf("admitting %s gives %v, want unmapped", c.condition, err)
		}
	}
}

func TestARuleThatDeniesShadowsOtherSpellings(t *testing.T) {
	const admit = `accounts = ["a"]`
	for first, dead := range map[string]int{"deny = true": 1, admit: 0} {
		policy := block(`rule "1"`, `common_name = ["Eve"]; `+first) + block(`rule "2"`, `common_name = ["eve"]; `+admit)
		kit.Equal(t, len(newSite(t, policy).load().DeadRules(time.Now())), dead)
	}
}

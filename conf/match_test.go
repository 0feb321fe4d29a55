package conf_test

import (
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"fmt"
	"net/netip"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/tests/kit/pki"
)

func certificate(commonName string, edit func(*x509.Certificate)) *x509.Certificate {
	return pki.NewCA("corp").Client(commonName, pki.With(edit)).Certificate
}

func withEmails(addresses ...string) *x509.Certificate {
	return certificate("x", func(c *x509.Certificate) { c.EmailAddresses = addresses })
}

func named(commonName string) *x509.Certificate {
	return certificate(commonName, func(*x509.Certificate) {})
}

func TestEachCondition(t *testing.T) {
	ann := certificate("ann", func(c *x509.Certificate) {
		c.Subject = pkix.Name{Country: []string{"US"}, OrganizationalUnit: []string{"dev", "ops"}, CommonName: "ann"}
		c.EmailAddresses, c.DNSNames = []string{"ann@acme.test"}, []string{"a.acme.test", "b.acme.test"}
		c.URIs = []*url.URL{{Scheme: "spiffe", Host: "acme.test", Path: "/user/ann"}}
	})
	pin := sha256.Sum256(ann.RawSubjectPublicKeyInfo)
	for conditions, unmet := range map[string]string{
		`common_name = ["bob", "a*"]`:                           "",
		`common_name = ["Ann"]`:                                 "common_name",
		`common_name = ["a.acme.test", "ops", "ann@acme.test"]`: "common_name",
		`organizational_unit = ["ops"]`:                         "",
		`organizational_unit = ["ann"]`:                         "organizational_unit",
		`email = ["*@acme.test"]`:                               "",
		`email = ["*@test"]`:                                    "email",
		`dns = ["b.*.test"]`:                                    "",
		`dns = ["ann", "*.test"]`:                               "dns",
		`uri = ["spiffe://acme.test/user/*"]`:                   "",
		`uri = ["spiffe://acme.test/*"]`:                        "uri",
		`subject = ["/C=US/OU=ops+OU=dev/CN=ann"]`:              "",
		`subject = ["CN=ann"]`:                                  "subject",
		`subject = ["/C=US/OU=ops+OU=dev/CN=ANN"]`:              "subject",
		fmt.Sprintf(`spki_sha256 = ["%x"]`, pin):                "",
		fmt.Sprintf(`spki_sha256 = [%q]`, strings.ReplaceAll(fmt.Sprintf("% X", pin), " ", ":")): "",
		fmt.Sprintf(`spki_sha256 = [%q]`, base64.StdEncoding.EncodeToString(pin[:])):             "",
		fmt.Sprintf(`spki_sha256 = ["%064x"]`, 1):                                                "spki_sha256",
		`common_name = ["ann"]; dns = ["other"]`:                                                 "dns",
		`common_name = ["ann"]; from = ["192.0.2.0/24"]`:                                         "",
		`common_name = ["ann"]; from = ["192.0.3.0/24", "::/0"]`:                                 "from",
		`common_name = ["ann"]; expires = "2030-01-02"`:                                          "",
		`common_name = ["ann"]; expires = "2030-01-01"`:                                          "expires",
		`common_name = ["ann"]; expires = "2030-01-01T00:30:00+01:00"`:                           "expires",
		`anonymous = true; password = "pam"`:                                                     "anonymous",
	} {
		cfg := newSite(t, rule(conditions+`; accounts = ["ann"]`)).load()
		r := request(ann)
		r.From, r.Now = netip.MustParseAddr("::ffff:192.0.2.1"), time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
		_, err := cfg.Match(r)
		if outcome := cfg.Explain(r)[0]; outcome.Key != unmet || outcome.Decides != (err == nil) || (unmet != "") != (codeOf(err) == reason.Unmapped) {
			t.Errorf("%s: got %v and %+v, want unmet %q", conditions, err, outcome, unmet)
		}
	}
}

func TestClientsThatMatchNothing(t *testing.T) {
	cfg := newSite(t, rule(`common_name = ["*"]; accounts = ["a"]`)).load()
	twoNames := certificate("", func(c *x509.Certificate) {
		id := asn1.ObjectIdentifier{2, 5, 4, 3}
		c.Subject.ExtraNames = []pkix.AttributeTypeAndValue{{Type: id, Value: "a"}, {Type: id, Value: "b"}}
	})
	for why, r := range map[string]conf.Request{
		"several common names":      request(twoNames),
		"the certificate has none":  request(named("")),
		"client has no certificate": {},
		`is from ["other"]`:         {Leaf: named("a"), CAs: []string{"other"}},
	} {
		if _, err := cfg.Match(r); codeOf(err) != reason.Unmapped || !strings.Contains(cfg.Explain(r)[0].Why, why) {
			t.Errorf("%s: got %v and %+v", why, err, cfg.Explain(r))
		}
	}
}

func TestFirstMatchDecides(t *testing.T) {
	cfg := newSite(t, block(`rule "no"`, `common_name = ["eve"]; deny = true`)+aliceRule+
		block(`rule "rest"`, `common_name = ["*"]; accounts = ["guest"]; profiles = ["shell", "other"]`)+`profile "other" {}`).load()
	for _, c := range []struct {
		name, profile, rule string
		code                reason.Code
	}{
		{"eve", "shell", "no", reason.RuleDenied},
		{"alice", "shell", "alice", reason.OK},
		{"alice", "other", "alice", reason.ProfileDenied},
		{"bob", "other", "rest", reason.OK},
		{"bob", "undefined", "rest", reason.ProfileDenied},
	} {
		r := request(named(c.name))
		r.Profile = c.profile
		if grant, err := cfg.Match(r); grant.Rule != c.rule || codeOf(err) != c.code || err != nil && grant.Accounts != nil {
			t.Errorf("%+v: got %+v, %v", c, grant, err)
		}
	}
	if last := cfg.Explain(request(named("alice")))[2]; !last.Matched || last.Decides || !strings.Contains(last.Why, `"alice" comes first`) {
		t.Errorf("got %+v", last)
	}
}

func TestGrants(t *testing.T) {
	const x = `common_name = ["x"]; `
	for lines, want := range map[string]conf.Grant{
		x + `accounts = ["a", "root"]; allow_root = true`:      {Accounts: []string{"a", "root"}, AllowRoot: true},
		x + `accounts = ["*"]; password = "pam"`:               {AnyAccount: true, Password: conf.PasswordPAM},
		x + `account_from = "common_name"`:                     {Accounts: []string{"x"}, Derived: true},
		`email = ["*@acme.test"]; account_from = "email_user"`: {Accounts: []string{"bob"}, Derived: true},
		`anonymous = true; password = "login"`:                 {AnyAccount: true, Password: conf.PasswordLogin, Anonymous: true},
	} {
		cfg := newSite(t, rule(lines)).load()
		r := request(withEmails("admin@evil.test", "bob@acme.test"))
		if want.Anonymous {
			r = conf.Request{}
		}
		want.Rule, want.Profile = "r", cfg.Profiles["shell"]
		if got, err := cfg.Match(r); err != nil || !reflect.DeepEqual(got, want) || cfg.AllowsAnonymous() != want.Anonymous {
			t.Errorf("%s: got %+v, %v", lines, got, err)
		}
	}
}

func TestDerivedAccountMustBeOnePlainName(t *testing.T) {
	cfg := newSite(t, block(`rule "mail"`, `email = ["*@acme.test"]; account_from = "email_user"`)+
		rule(`common_name = ["*"]; account_from = "common_name"`)).load()
	for _, leaf := range []*x509.Certificate{
		named("-froot"), named("0"), named("a b"), named("../a"), named("a\nb"), named("*"), named("root\x00x"), withEmails("a@acme.test", "b@acme.test"),
	} {
		if grant, err := cfg.Match(request(leaf)); codeOf(err) != reason.AccountDenied {
			t.Errorf("%q: got %+v, %v", leaf.Subject.CommonName, grant, err)
		}
	}
}

func TestDeadRules(t *testing.T) {
	for _, c := range []struct{ first, second, want string }{
		{`common_name = ["a*"]`, `common_name = ["ab*", "a"]; dns = ["x"]`, "comes first"},
		{`common_name = ["a*"]`, `common_name = ["a", "b"]`, ""},
		{`common_name = ["a"]`, `common_name = ["a*"]`, ""},
		{`common_name = ["a"]; dns = ["x"]`, `common_name = ["a"]`, ""},
		{`subject = ["/O=x/CN=a"]`, `subject = ["CN=a,O=x"]`, "comes first"},
		{`dns = ["a"]; from = ["10.0.0.0/8"]`, `dns = ["a"]; from = ["10.1.0.0/16"]`, "comes first"},
		{`dns = ["a"]; from = ["10.1.0.0/16"]`, `dns = ["a"]; from = ["10.0.0.0/8"]`, ""},
		{`dns = ["a"]; expires = "2999-01-01"`, `dns = ["a"]`, ""},
		{`dns = ["a"]`, `dns = ["b"]; expires = "2001-01-01"`, "expired on 2001-01-01"},
		{`dns = ["a"]`, `dns = ["b"]; from = ["192.0.2.7"]`, "shuts out every address"},
	} {
		policy := block(`rule "1"`, c.first+"; deny = true") + block(`rule "2"`, c.second+"; deny = true") + `deny_from = ["192.0.2.0/24"]`
		dead := newSite(t, policy).load().DeadRules(time.Now())
		if len(dead) != min(len(c.want), 1) || !strings.Contains(fmt.Sprint(dead), c.want) {
			t.Errorf("%+v: got %v", c, dead)
		}
	}
}

func TestInlineTestsBecomeRequests(t *testing.T) {
	fields := fmt.Sprintf(`subject = ["CN=a,OU=u,O=x"]; email = ["a@b"]; dns = ["d"]; uri = ["u://h/p"]; spki_sha256 = ["%064x"]`, 7)
	s := newSite(t, rule(fields+`; common_name = ["a"]; from = ["::1"]; accounts = ["a"]`)+
		block(`test "whole"`, fields+`; from = "::1"; account = "a"; expect = "allow:a"`)+
		block(`test "parts"`, strings.Replace(fields, "CN=a,OU=u,", "", 1)+`; common_name = "a"; organizational_unit = "u"; from = "::1"; expect = "allow:a"`)+
		block(`test "from nowhere"`, fields+`; expect = "deny:unmapped"`)+
		block(`test "nobody"`, `anonymous = true; expect = "deny:unmapped"`)+
		block(`test "file"`, `certificate = "absent.crt"; expect = "deny:cert_revoked"`))
	cfg := s.load()
	for _, test := range cfg.Tests[:4] {
		if _, err := cfg.Match(test.Request); codeOf(err) != test.Expect.Reason {
			t.Errorf("%s: got %v, want %s", test.Name, err, test.Expect)
		}
	}
	if file := cfg.Tests[4]; file.CertificateFile != s.file("absent.crt") || file.Expect.String() != "deny:cert_revoked" {
		t.Errorf("got %+v", file)
	}
}

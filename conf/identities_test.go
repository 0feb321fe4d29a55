package conf_test

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"strings"
	"testing"

	"telnetsd/conf"
	"telnetsd/conf/dn"
	"telnetsd/conf/reason"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// holder makes a certificate from a subject as rules spell it, and alternative
// names: "mail:ADDRESS", a UPN, or "ia5:UPN" for one of the wrong string type.
func holder(t *testing.T, subject string, names ...string) *x509.Certificate {
	t.Helper()
	var alternatives []asn1.RawValue
	for _, name := range names {
		if address, isMail := strings.CutPrefix(name, "mail:"); isMail {
			alternatives = append(alternatives, asn1.RawValue{Class: asn1.ClassContextSpecific, Tag: 1, Bytes: []byte(address)})
			continue
		}
		value := asn1.RawValue{Tag: asn1.TagUTF8String, Bytes: []byte(name)}
		if upn, wrong := strings.CutPrefix(name, "ia5:"); wrong {
			value = asn1.RawValue{Tag: asn1.TagIA5String, Bytes: []byte(upn)}
		}
		inner, err := asn1.Marshal(value)
		kit.Check(t, err)
		other, err := asn1.MarshalWithParams(struct {
			Kind  asn1.ObjectIdentifier
			Value asn1.RawValue
		}{asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 311, 20, 2, 3}, asn1.RawValue{Class: asn1.ClassContextSpecific, IsCompound: true, Bytes: inner}}, "tag:0")
		kit.Check(t, err)
		alternatives = append(alternatives, asn1.RawValue{FullBytes: other})
	}
	leaf := pki.NewCA("CA").Client("x", pki.With(func(c *x509.Certificate) {
		if len(alternatives) > 0 {
			value, err := asn1.Marshal(alternatives)
			kit.Check(t, err)
			c.ExtraExtensions = []pkix.Extension{{Id: asn1.ObjectIdentifier{2, 5, 29, 17}, Value: value}}
		}
	})).Certificate
	name, err := dn.Parse(subject)
	kit.Check(t, err)
	leaf.RawSubject, err = name.DER()
	kit.Check(t, err)
	return leaf
}

func TestDirectoryIdentities(t *testing.T) {
	const (
		ann      = "CN=Ann Lee,CN=Users,DC=corp,DC=example"
		domain   = "upn = [\"*@CORP.example\"]\n"
		anyone   = "subject_under = [\"DC=example\"]\n"
		fixed    = `accounts = ["a"]`
		fromUser = `account_from = "upn_user"`
	)
	for _, c := range []struct {
		rule, subject string
		names         []string
		want          string // an account, or the reason for the refusal
	}{
		{domain + fromUser, ann, []string{"Ann.Lee@corp.EXAMPLE"}, "ann.lee"},
		{domain + `account_from = "upn"`, ann, []string{"Ann.Lee@corp.example"}, "ann.lee@corp.example"},
		{domain + fromUser, ann, []string{"JOSÉ@corp.example"}, "josé"},
		{domain + fromUser, ann, []string{"\u212aim@corp.example"}, "\u212aim"},
		{domain + fromUser, ann, []string{"boss@evil.example", "ann@corp.example"}, "ann"},
		{domain + fromUser, ann, []string{"boss@corp.example", "ann@corp.example"}, "account_denied"},
		{domain + fromUser, ann, []string{"-f@corp.example"}, "account_denied"},
		{domain + fromUser, ann, []string{"@corp.example"}, "account_denied"},
		{domain + fromUser, ann, []string{"boss@evil@corp.example"}, "unmapped"},
		{domain + fromUser, ann, []string{"ann@eu.corp.example"}, "unmapped"},
		{domain + fromUser, ann, []string{"ann@corp.example\x00.evil"}, "unmapped"},
		{domain + fromUser, ann, []string{"ia5:ann@corp.example"}, "unmapped"},
		{domain + fromUser, ann, []string{"mail:ann@corp.example"}, "unmapped"},
		{anyone + `account_from = "upn"`, ann, []string{"boss"}, "account_denied"},
		{anyone + `account_from = "email"`, ann, []string{"mail:Ann@corp.example"}, "Ann@corp.example"},
		{anyone + `account_from = "email"`, ann, []string{"ann@corp.example"}, "account_denied"},
		{anyone + `account_from = "user_id"`, "UID=ann,DC=example", nil, "ann"},
		{anyone + `account_from = "user_id"`, "UID=ann,UID=bob,DC=example", nil, "account_denied"},
		{anyone + `account_from = "user_id"`, "UID=ann,UID=#0403626f62,DC=example", nil, "account_denied"},
		{"user_id = [\"a*\"]\n" + fixed, "CN=x+UID=ann", nil, "a"},
		{"user_id = [\"ann\"]\n" + fixed, "UID=ann,UID=bob", nil, "unmapped"},
		{"subject_under = [\"CN=Users,DC=corp,DC=example\"]\n" + fixed, ann, nil, "a"},
		{"subject_under = [\"/DC=example/DC=corp\"]\n" + fixed, ann, nil, "a"},
		{"subject_under = [\"DC = example, DC = corp\"]\n" + fixed, ann, nil, "a"},
		{"subject_under = [\"DC=example, DC=corp, CN=Users\"]\n" + fixed, ann, nil, "a"},
		{"subject_under = [\"CN=Users, DC=corp, DC=example\"]\n" + fixed, ann, nil, "a"},
		{"subject_under = [\"CN=Ann Lee,CN=Users\"]\n" + fixed, ann, nil, "unmapped"},
		{"subject_under = [\"DC=CORP,DC=example\"]\n" + fixed, ann, nil, "unmapped"},
		{"subject_under = [\"DC=corp,DC=example\"]\n" + fixed, `CN=x\,DC=corp,DC=example`, nil, "unmapped"},
		{"any_certificate = true\n" + fixed, "CN=ann@example.com,CN=Users", nil, "a"},
		{"any_certificate = true\n" + fixed, "O=Acme", nil, "a"},

		// Doubt matches a rule that denies.
		{"common_name = [\"eve\"]\ndeny = true", "CN=eve,CN=Users", nil, "rule_denied"},
		{"common_name = [\"eve\"]\ndeny = true", "CN=Users,CN=eve", nil, "rule_denied"},
		{"common_name = [\"eve\"]\ndeny = true", "CN=#0403657665", nil, "rule_denied"},
		{"common_name = [\"eve\"]\ndeny = true", "CN=ann,CN=Users", nil, "unmapped"},
		{"organizational_unit = [\"gone\"]\ndeny = true", "CN=x,OU=#0404676f6e65", nil, "rule_denied"},
		{"user_id = [\"eve\"]\ndeny = true", "UID=ann,UID=eve", nil, "rule_denied"},
		{"upn = [\"eve@corp.example\"]\ndeny = true", ann, []string{"ann@corp.example", "EVE@corp.example"}, "rule_denied"},
		{"upn = [\"eve@corp.example\"]\ndeny = true", ann, []string{"ia5:eve@corp.example"}, "rule_denied"},
		{"subject_under = [\"cn=users, dc=CORP, dc=example\"]\ndeny = true", ann, nil, "rule_denied"},
	} {
		grant, err := newSite(t, rule(c.rule)).load().Match(request(holder(t, c.subject, c.names...)))
		got := string(codeOf(err))
		if err == nil {
			got = grant.Accounts[0]
		}
		if got != c.want {
			t.Errorf("%s\nagainst %s %q gives %s (%v), want %s", c.rule, c.subject, c.names, got, err, c.want)
		}
	}
}

func TestDirectoryKeysThatDoNotGoTogether(t *testing.T) {
	const anyone = "common_name = [\"*\"]\n"
	for text, says := range map[string]string{
		rule(anyone + "any_certificate = true\ndeny = true"):         "narrows it",
		rule("any_certificate = false\ndeny = true"):                 "no condition",
		rule(anyone + `account_from = "upn_user"`):                   "no upn condition",
		rule("upn = [\"ann\"]\naccounts = [\"a\"]"):                  "has an @",
		rule(anyone + "deny = true\ngroups = [\"g\"]"):               "groups has no meaning",
		rule(anyone + "password = \"login\"\ngroups = [\"g\"]"):      "certain groups",
		rule(anyone + "accounts = [\"a\"]\ngroups = []"):             "empty list",
		rule(anyone + "accounts = [\"a\"]\ngroups = [\"-s\"]"):       "not the name of a group",
		rule(anyone+"accounts = [\"a\"]") + `deny_accounts = ["b*"]`: "deny_accounts",
	} {
		newSite(t, text).refused(says)
	}
}

func TestRiskyRules(t *testing.T) {
	const fromMail = "account_from = \"email_user\"\ngroups = [\"domain users\"]\n"
	for text, want := range map[string]int{
		rule(fromMail + `common_name = ["*"]`):                                     1,
		rule(fromMail + `email = ["*@example.com"]`):                               0,
		rule("anonymous = true\npassword = \"login\"") + `deny_accounts = ["bob"]`: 1,
	} {
		kit.Equal(t, len(newSite(t, text).load().RiskyRules()), want)
	}
}

func TestTheCureForAProfileIsOneThatLoads(t *testing.T) {
	cfg := newSite(t, rule("anonymous = true\naccounts = [\"bbs\"]\nprofiles = [\"bbs\"]")+
		block(`profile "bbs"`, `command = ["/bin/true"]`)).load()
	_, err := cfg.Match(conf.Request{})
	kit.Equal(t, codeOf(err), reason.ProfileDenied)
	kit.Contains(t, err.Error(), "connect with a certificate", "--profile bbs")
}

package conf_test

import (
	"crypto/x509"
	"slices"
	"testing"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/company"
	"telnetsd/tests/kit/pki"
)

const byCommonName = `common_name = ["*"]; account_from = "common_name"; `

// memberOf is a directory in which every holder is in these groups.
type memberOf []string

func (memberOf) Owners() ([]string, error) { return nil, nil }

func (m memberOf) IsMember(_ conf.Holder, rule *conf.Rule) (bool, error) {
	return slices.ContainsFunc(m, func(group string) bool { return slices.Contains(rule.MemberOf, group) }), nil
}

// owners is a directory in which sssd maps every certificate to these names.
type owners struct {
	memberOf
	names []string
}

func (o owners) Owners() ([]string, error) { return o.names, nil }

func TestAnOwnerWhoCannotBeNamedIsDeniedAndNeverAdmitted(t *testing.T) {
	const bySSSD = `any_certificate = true; account_from = "sssd"; `
	for lines, want := range map[string]reason.Code{
		bySSSD:                         reason.AccountDenied,
		bySSSD + `member_of = ["sre"]`: reason.Unmapped,
		bySSSD + `member_of = ["temps"]; deny = true`: reason.RuleDenied,
	} {
		r := request(named("ann"))
		r.Directory = owners{memberOf{"sre"}, []string{"more than 64 accounts"}}
		_, err := newSite(t, rule(lines)).load().Match(r)
		kit.Equal(t, codeOf(err), want)
	}
}

func TestFaultsInRoles(t *testing.T) {
	s := newSite(t, "")
	for lines, want := range map[string]string{
		`common_name = ["*"]; accounts = ["a"]; member_of = ["g"]`: "has member_of, but no account_from",
		`common_name = ["*"]; deny = true; member_of = ["g"]`:      "has member_of, but no account_from",
		`account_from = "sssd"; member_of = ["g"]`:                 "no condition on the certificate",
		`anonymous = true; account_from = "sssd"`:                  "refers to a certificate",
		byCommonName + `member_of = []`:                            "must not be an empty list",
		byCommonName + `member_of = ["sre*"]`:                      "not the name of a group",
		byCommonName + `accounts = ["*"]`:                          `accounts = ["*"] and account_from`,
		byCommonName + `recheck_account = "9s"`:                    "at least 10s",
		byCommonName + `recheck_account = 300`:                     "a duration with a unit",
	} {
		s.configure(tlsBlock + caBlock + rule(lines))
		s.refused(want)
	}
}

func TestARoleStandsBehindTheHolder(t *testing.T) {
	cfg := newSite(t, rule(byCommonName+`member_of = ["sre team"]; accounts = ["deploy"]; recheck_account = "10s"`)).load()
	r := request(named("ann"))
	_, err := cfg.Match(r)
	kit.Equal(t, codeOf(err), reason.DirectoryFailed)
	kit.Equal(t, cfg.Explain(r)[0].Decides, true)

	r.Directory = memberOf{"staff"}
	_, err = cfg.Match(r)
	kit.Equal(t, codeOf(err), reason.Unmapped)
	kit.Equal(t, cfg.Explain(r)[0].Key, "member_of")

	r.Directory = memberOf{"staff", "sre team"}
	grant, err := cfg.Match(r)
	if err != nil || !slices.Equal(grant.Accounts, []string{"ann", "deploy"}) || grant.RecheckAccount != 10*time.Second {
		t.Errorf("got %+v, %v", grant, err)
	}
}

func TestMemberOfShadowsOnlyItsOwnMembers(t *testing.T) {
	const sre = byCommonName + `member_of = ["sre"]`
	for _, c := range []struct {
		first, second string
		dead          bool
	}{
		{sre, byCommonName, false},
		{sre, byCommonName + `member_of = ["sre", "staff"]`, false},
		{sre, `common_name = ["*"]; account_from = "user_id"; member_of = ["sre"]`, false},
		{byCommonName, sre, true},
		{byCommonName + `member_of = ["sre", "staff"]`, sre, true},
	} {
		cfg := newSite(t, block(`rule "first"`, c.first)+rule(c.second)).load()
		if dead := cfg.DeadRules(time.Now()); len(dead) > 0 != c.dead {
			t.Errorf("%s, then %s: got %v", c.first, c.second, dead)
		}
	}
}

// FuzzOtherNames wants a UPN or a SID to be either text or an error, and never both.
func FuzzOtherNames(f *testing.F) {
	leaf := pki.NewCA("CA").Client("x", company.UPN("a@corp.example"), company.SID("S-1-5-21-7")).Certificate
	for _, extension := range leaf.Extensions {
		f.Add(extension.Value)
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		changed := &x509.Certificate{Extensions: slices.Clone(leaf.Extensions)}
		for i := range changed.Extensions {
			changed.Extensions[i].Value = value
		}
		upns, upnErr := conf.UPNs(changed)
		sid, sidErr := conf.SID(changed)
		if upnErr != nil && len(upns) > 0 || (sidErr == nil) == (sid == "") {
			t.Errorf("got %q, %v and %q, %v", upns, upnErr, sid, sidErr)
		}
	})
}

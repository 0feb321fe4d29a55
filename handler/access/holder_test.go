package access

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/audit"
	"telnetsd/pam"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/company"
	"telnetsd/tests/kit/pki"
)

const (
	domain = `upn = ["*@corp.example", "*@mail.example"]; `
	byUPN  = domain + `account_from = "upn"; `
	byUser = domain + `account_from = "upn_user"; `
	byName = `any_certificate = true; account_from = "common_name"; `
	bySSSD = `any_certificate = true; account_from = "sssd"; `
	// anyoneAsOtto is a last rule, which shows that a client has fallen through.
	anyoneAsOtto = "rule \"last\" {\nany_certificate = true\naccounts = [\"otto\"]\n}\n"
)

var (
	roles = company.Rule("sre", byUPN+`member_of = ["sre"]; accounts = ["deploy"]`) +
		company.Rule("staff", byUPN+`member_of = ["staff"]`)
	errDown = fmt.Errorf("%w: the domain is offline", pam.ErrDirectoryDown)
)

// attemptBy describes a login with a certificate of the site's CA.
func attemptBy(site company.Site, d Directory, asked, commonName string, options ...pki.Option) Attempt {
	chain := site.CA.Client(commonName, options...).Chain()
	return Attempt{Profile: conf.DefaultProfile, Chain: chain, Asked: asked, Directory: d}
}

// outcome spells a verdict as "HOLDER as ACCOUNT", "ACCOUNT", or the code of its refusal.
func outcome(v *Verdict) string {
	switch {
	case v.Refusal != nil:
		return string(reason.Of(v.Refusal, "no code").Code)
	case v.Holder.Name != "" && v.Holder != v.Account:
		return v.Holder.Name + " as " + v.Account.Name
	}
	return v.Account.Name
}

func TestHoldersAndRoles(t *testing.T) {
	deny := func(lines string) string { return company.Rule("deny", lines+"deny = true") + anyoneAsOtto }
	rule := func(lines string) string { return company.Rule("r", lines) }
	for name, c := range map[string]struct{ policy, upn, asked, want string }{
		"a member's default":             {roles, "nina@corp.example", "", "nina"},
		"a member's role":                {roles, "nina@corp.example", "deploy", "nina as deploy"},
		"the directory's name for her":   {roles, "nina@corp.example", "nina", "nina"},
		"a colleague's account":          {roles, "nina@corp.example", "ann.lee", "account_denied"},
		"the next rule":                  {roles, "Ann.Lee@corp.example", "", "ann.lee"},
		"no role under the next rule":    {roles, "ann.lee@corp.example", "deploy", "account_denied"},
		"in no group":                    {roles, "otto@corp.example", "", "unmapped"},
		"no account":                     {roles, "ghost@corp.example", "deploy", "unmapped"},
		"a UPN unlike the logon name":    {roles, "paul.miller@corp.example", "", "pmiller"},
		"a colleague's logon name":       {rule(byUser), "mlee@mail.example", "", "account_denied"},
		"a UPN that the directory lacks": {rule(byUser), "otto@mail.example", "", "otto"},
		"a denied holder":                {roles + `deny_accounts = ["NINA"]`, "nina@corp.example", "deploy", "account_denied"},
		"a denied role":                  {roles + `deny_accounts = ["deploy"]`, "nina@corp.example", "deploy", "account_denied"},
		"beside a denied role":           {roles + `deny_accounts = ["deploy"]`, "nina@corp.example", "", "nina"},
		"a system account as holder":     {rule(byUser + `accounts = ["deploy"]`), "deploy@corp.example", "deploy", "account_denied"},
		"root as a role":                 {rule(byUPN + `accounts = ["root"]`), "nina@corp.example", "root", "root_denied"},
		"groups tests the role":          {rule(byUPN + `accounts = ["deploy"]; groups = ["sre"]`), "nina@corp.example", "deploy", "account_denied"},
		"a denied group":                 {deny(byUPN + `member_of = ["temps"]; `), "mlee@mail.example", "", "rule_denied"},
		"outside a denied group":         {deny(byUPN + `member_of = ["temps"]; `), "nina@corp.example", "", "otto"},
		"denied by the whole UPN":        {deny(byUser + `member_of = ["temps"]; `), "mlee@mail.example", "", "rule_denied"},
		"denied for an unfit name":       {deny(byUser + `member_of = ["temps"]; `), "m lee@mail.example", "", "rule_denied"},
		"not admitted for an unfit name": {rule(byUser+`member_of = ["sre"]`) + anyoneAsOtto, "ni na@corp.example", "", "otto"},
	} {
		t.Run(name, func(t *testing.T) {
			site := company.Load(t, c.policy)
			v := Decide(site.Config, attemptBy(site, company.New(), c.asked, "x", company.UPN(c.upn)))
			kit.Equal(t, outcome(v), c.want)
		})
	}
}

func TestANameThatLeadsToAnotherUIDIsRefused(t *testing.T) {
	d := company.New()
	d.People = append(d.People, company.Person{Name: "deploy", UID: 70009})
	site := company.Load(t, company.Rule("r", byName)+`deny_accounts = ["deploy"]`)
	v := Decide(site.Config, attemptBy(site, d, "", "Deploy"))
	kit.Equal(t, outcome(v), "account_denied")
	kit.Contains(t, v.Refusal.Error(), "uid 70009", "uid 999")
}

func TestTheSIDMustBeTheHolders(t *testing.T) {
	const hers, other = "S-1-5-21-1-1102", "S-1-5-21-1-900"
	asURI := func(sid string) pki.Option {
		uri, err := url.Parse("tag:microsoft.com,2022-09-14:sid:" + sid)
		kit.Check(t, err)
		return pki.With(func(c *x509.Certificate) { c.URIs = append(c.URIs, uri) })
	}
	emptied := pki.With(func(c *x509.Certificate) { c.ExtraExtensions[0].Value = []byte{0x30, 0} })
	site := company.Load(t, company.Rule("r", byName+`accounts = ["deploy"]`))
	for name, c := range map[string]struct {
		holder  string
		options []pki.Option
		down    error
		want    string
		check   audit.SIDCheck
	}{
		"equal":                   {"nina", []pki.Option{company.SID(hers)}, nil, "nina as deploy", audit.SIDEqual},
		"equal as a name":         {"nina", []pki.Option{asURI(hers)}, nil, "nina as deploy", audit.SIDEqual},
		"a leaver's":              {"nina", []pki.Option{company.SID(other)}, nil, "account_denied", audit.SIDDifferent},
		"a leaver's as a name":    {"nina", []pki.Option{asURI(other)}, nil, "account_denied", audit.SIDDifferent},
		"two that conflict":       {"nina", []pki.Option{company.SID(hers), asURI(other)}, nil, "account_denied", audit.SIDDifferent},
		"not a SID":               {"nina", []pki.Option{company.SID("nina")}, nil, "account_denied", audit.SIDDifferent},
		"empty text":              {"nina", []pki.Option{company.SID("")}, nil, "account_denied", audit.SIDDifferent},
		"an empty extension":      {"nina", []pki.Option{company.SID(hers), emptied}, nil, "account_denied", audit.SIDDifferent},
		"none in the certificate": {"nina", nil, nil, "nina as deploy", ""},
		"none in the directory":   {"otto", []pki.Option{company.SID(other)}, nil, "otto as deploy", audit.SIDNotCompared},
		"no answer":               {"otto", []pki.Option{company.SID(other)}, errDown, "directory_failed", audit.SIDNotCompared},
	} {
		t.Run(name, func(t *testing.T) {
			d := company.New()
			d.Down = c.down
			v := Decide(site.Config, attemptBy(site, d, "deploy", c.holder, c.options...))
			kit.Equal(t, outcome(v), c.want)
			var record audit.Record
			v.Annotate(&record)
			kit.Equal(t, record.SIDCheck, c.check)
			kit.Equal(t, record.Holder == c.holder, v.Refusal == nil)
		})
	}
}

func TestAnotherPersonsSIDMatchesARuleThatDenies(t *testing.T) {
	site := company.Load(t, company.Rule("deny", byName+`member_of = ["temps"]; deny = true`)+anyoneAsOtto)
	for sid, want := range map[string]string{"S-1-5-21-1-1102": "otto", "S-1-5-21-1-1105": "rule_denied"} {
		kit.Equal(t, outcome(Decide(site.Config, attemptBy(site, company.New(), "", "nina", company.SID(sid)))), want)
	}
}

func TestNobodyFallsThroughAnOutage(t *testing.T) {
	d := company.New()
	d.Down = errDown
	for lines, upn := range map[string]string{
		byUPN + `member_of = ["sre"]`:                "ann.lee@corp.example",
		byUPN + `member_of = ["staff"]`:              "ghost@corp.example",
		byUPN + `member_of = ["temps"]; deny = true`: "ann.lee@corp.example",
		bySSSD + `member_of = ["sre"]`:               "nina@corp.example",
		byUser:                                       "mlee@corp.example", // It could be a colleague's UPN.
	} {
		site := company.Load(t, company.Rule("r", lines)+anyoneAsOtto)
		kit.Equal(t, outcome(Decide(site.Config, attemptBy(site, d, "", "x", company.UPN(upn)))), "directory_failed")
	}
	site := company.Load(t, company.Rule("r", byUser))
	proven := attemptBy(site, d, "", "x", company.UPN("mlee@corp.example"), company.SID("S-1-5-21-1-1104"))
	kit.Equal(t, outcome(Decide(site.Config, proven)), "mlee")
}

func TestSSSDNamesTheHolder(t *testing.T) {
	roles := company.Rule("sre", bySSSD+`member_of = ["sre"]; accounts = ["deploy"]`) + company.Rule("all", bySSSD)
	denying := company.Rule("deny", bySSSD+`member_of = ["sre"]; deny = true`) + company.Rule("all", bySSSD)
	for _, c := range []struct{ policy, mapped, asked, want, rule string }{
		{roles, "", "", "account_unknown", "all"},
		{roles, "nina", "deploy", "nina as deploy", "sre"},
		{roles, "ann.lee nina", "", "account_denied", "sre"},
		{roles, "ann.lee nina", "deploy", "account_denied", "sre"},
		{roles, "ann.lee nina", "otto", "account_denied", "sre"},
		{roles, "ann.lee nina", "nina", "nina", "sre"},
		{roles, "ann.lee nina", "ann.lee", "ann.lee", "all"},
		{denying, "ann.lee nina", "ann.lee", "rule_denied", "deny"},
	} {
		site, d := company.Load(t, c.policy), company.New()
		d.Mapped = strings.Fields(c.mapped)
		v := Decide(site.Config, attemptBy(site, d, c.asked, "x"))
		if outcome(v) != c.want || v.Grant.Rule != c.rule {
			t.Errorf("%q asks for %q: got %s under %q", c.mapped, c.asked, outcome(v), v.Grant.Rule)
		}
	}
}

// prompted returns the verdict of nina's login as deploy, which is at its password prompt.
func prompted(t *testing.T, site company.Site, d Directory, options ...pki.Option) (*Verdict, pam.Request, error) {
	v := &Verdict{Attempt: attemptBy(site, d, "deploy", "x", append(options, company.UPN("nina@corp.example"))...)}
	kit.Check(t, v.Advance(site.Config, Choice))
	request, err := v.Prompt()
	return v, request, err
}

func TestThePasswordIsTheHolders(t *testing.T) {
	site := company.Load(t, company.Rule("r", byUPN+`accounts = ["deploy"]; password = "pam"`))
	for name, want := range map[string]string{"nina": "nina as deploy", "deploy": "account_denied", "mlee": "account_denied"} {
		v, request, err := prompted(t, site, company.New())
		if err != nil || request.AskName || request.Account != "" || !slices.Equal(request.Accounts, []string{"nina"}) {
			t.Fatalf("got %+v, %v", request, err)
		}
		_ = v.Authenticated(site.Config, name)
		kit.Equal(t, outcome(v), want)
	}

	d := company.New()
	v, _, _ := prompted(t, site, d)
	d.Person("nina").UID++
	kit.Contains(t, v.Authenticated(site.Config, "nina").Error(), "was judged as uid 70002")

	// A leaver's certificate gets no try at the next person's password.
	_, _, err := prompted(t, site, company.New(), company.SID("S-1-5-21-1-900"))
	kit.Contains(t, err.Error(), "issued to someone else")
}

func TestAPlainLoginMakesOneLookup(t *testing.T) {
	site, d := company.Load(t, anyoneAsOtto), company.New()
	again := Decide(site.Config, attemptBy(site, d, "", "x", company.SID("S-1-5-21-1-1"))).Again(site.Config)
	again.cache.oldest = again.cache.oldest.Add(kit.Patience) // A slow machine must not make the answer stale.
	kit.Check(t, errors.Join(again.Refusal, again.Confirm(site.Config)))
	kit.Equal(t, d.Questions, 1)
}

func TestConfirmLooksAgainAtAStaleAnswer(t *testing.T) {
	site, d := company.Load(t, anyoneAsOtto), company.New()
	v := Decide(site.Config, attemptBy(site, d, "", "x"))
	v.cache.oldest = v.cache.oldest.Add(-2 * fresh)
	d.Person("otto").UID = 70099
	kit.Contains(t, v.Confirm(site.Config).Error(), "account_denied", "leads to uid 70099")
}

func TestASecondDecisionKeepsThePersonAndThePassword(t *testing.T) {
	const role = byUPN + `accounts = ["deploy"]; password = "pam"`
	site := company.Load(t, company.Rule("r", role))
	for lines, want := range map[string]string{
		role:                            "nina as deploy",
		byUPN + `accounts = ["deploy"]`: "nina as deploy",
		byUPN + `password = "pam"`:      "account_denied",
		domain + `password = "login"`:   "account_denied",
		domain + `deny = true`:          "rule_denied",
		domain + `accounts = ["deploy"]; password = "pam"`: "account_denied", // That is deploy's password.
	} {
		v, _, _ := prompted(t, site, company.New())
		kit.Check(t, v.Authenticated(site.Config, "nina"))
		edited := *site.Config
		edited.Rules = company.Load(t, company.Rule("r", lines)).Rules
		if got := outcome(v.Again(&edited)); got != want {
			t.Errorf("%s: got %s", lines, got)
		}
	}
}

func TestPAMsVerdictOnAHolder(t *testing.T) {
	v := new(Verdict)
	for verdict, want := range map[error]string{
		nil: "", pam.ErrPasswordAged: "", pam.ErrAccountRefused: "account_denied", errDown: "directory_failed",
	} {
		v.Refusal = v.HolderRefusal(verdict)
		kit.Equal(t, outcome(v), want)
	}
}

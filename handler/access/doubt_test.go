package access

import (
	"errors"
	"net/netip"
	"testing"

	"telnetsd/conf"
	"telnetsd/pam"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/company"
)

// endingOf returns why one pass of the watcher ends a session, or "".
func endingOf(cfg *conf.Config, d *company.Directory, session Attempt) string {
	if why := judge(cfg, d, session)["0"].Ending(cfg); why != nil {
		return why.Detail
	}
	return ""
}

func TestAnAccountWithAnUnfitNameStillCounts(t *testing.T) {
	denying := company.Rule("deny", byUPN+`member_of = ["temps"]; deny = true`) + anyoneAsOtto
	for policy, want := range map[string]string{
		company.Rule("r", byUser): "account_denied",
		company.Rule("r", byUPN):  "account_unknown",
		denying:                   "rule_denied",
	} {
		for _, name := range []string{"m lee", "12345"} {
			site, d := company.Load(t, policy), company.New()
			d.Person("mlee2").Name = name
			if got := outcome(Decide(site.Config, attemptBy(site, d, "", "x", company.UPN("mlee@mail.example")))); got != want {
				t.Errorf("%q: got %s, want %s", name, got, want)
			}
		}
	}
}

func TestDenyAccountsNeedsNoDirectoryForTheSessionsOwnName(t *testing.T) {
	for _, asked := range []string{"", "deploy"} {
		site, d := company.Load(t, roles), company.New()
		session := opened(t, site, d, asked, company.UPN("nina@corp.example"))
		d.Down = errDown
		d.Delete("nina")
		site.DenyAccounts = []string{"otto", "ghost"}
		kit.Equal(t, endingOf(site.Config, d, session), "")
		site.DenyAccounts = []string{"nina"}
		kit.Contains(t, endingOf(site.Config, d, session), `deny_accounts lists "nina"`)
	}
}

func TestAnOutageKeepsOnlyASessionThatSomeAnswerWouldKeep(t *testing.T) {
	const sre = byUPN + `member_of = ["sre"]; accounts = ["deploy"]`
	rule := company.Rule
	staff, temps := rule("staff", byUPN+`member_of = ["staff"]`), rule("temps", byUPN+`member_of = ["temps"]; deny = true`)
	for name, c := range map[string]struct {
		policy, asked string
		ends          bool
	}{
		"no change":                 {roles, "deploy", false},
		"the role comes later":      {temps + staff + rule("sre", sre), "deploy", false},
		"a password in one rule":    {rule("a", sre+`; password = "pam"`) + rule("b", sre), "deploy", false},
		"sssd names the holder":     {rule("sre", bySSSD+`accounts = ["deploy"]`), "deploy", false},
		"her own account":           {staff, "", false},
		"the role's rule is gone":   {staff, "deploy", true},
		"the role is not listed":    {rule("all", byUPN), "deploy", true},
		"nor under sssd":            {rule("all", bySSSD), "deploy", true},
		"a password in every rule":  {rule("sre", sre+`; password = "pam"`), "", true},
		"another profile":           {rule("sre", sre+`; profiles = ["p"]`) + `profile "p" {; }`, "", true},
		"denied behind a deny rule": {temps + rule("out", domain+"deny = true") + roles, "", true},
	} {
		t.Run(name, func(t *testing.T) {
			site, d := company.Load(t, roles), company.New()
			session := opened(t, site, d, c.asked, company.UPN("nina@corp.example"))
			d.Down, site.Rules = errDown, company.Load(t, c.policy).Rules
			d.Delete("nina")
			if why := endingOf(site.Config, d, session); (why != "") != c.ends {
				t.Errorf("got %q", why)
			}
		})
	}
}

func TestALocalHolderLeavesDuringAnOutage(t *testing.T) {
	site, d := company.Load(t, company.Rule("r", byName+`accounts = ["deploy"]`)), company.New()
	d.People = append(d.People, company.Person{Name: "x", UID: 1500, Local: true})
	session := opened(t, site, d, "deploy")
	d.Down = errDown
	kit.Equal(t, endingOf(site.Config, d, session), "")
	d.Delete("x")
	kit.Contains(t, endingOf(site.Config, d, session), `"x" is no longer in /etc/passwd`)
}

func TestLoginsOwnPromptMayAdmitAnUnfitName(t *testing.T) {
	site, d := company.Load(t, company.Rule("r", `any_certificate = true; password = "login"`)), company.New()
	d.People = append(d.People, company.Person{Name: "12345", UID: 1500, UPN: "temp@corp.example"})
	session := attemptBy(site, d, "12345", "x")
	session.Open = &Open{Password: true, Binding: Binding{Account: pam.Account{Name: "12345", UID: 1500}}}
	kit.Equal(t, endingOf(site.Config, d, session), "")
	site.DenyAccounts = []string{"temp@corp.example"}
	kit.Contains(t, endingOf(site.Config, d, session), "deny_accounts")
}

func TestAPromptAnswerOfOfflineStallsNothing(t *testing.T) {
	d := company.New()
	cache := NewCache(d)
	d.Down, cache.stalled = errDown, maxStall-1
	for _, name := range []string{"ann.lee", "nina", "otto"} {
		kit.Equal(t, errors.Is(cache.Doubt(name), errDown), true)
	}
}

func TestMemberOfIsAskedAgainAfterThePassword(t *testing.T) {
	const sre = byUPN + `member_of = ["sre"]; accounts = ["deploy"]; password = "pam"`
	for later, want := range map[string]string{
		byUPN + `member_of = ["temps"]`:                   "unmapped",
		domain + `password = "login"`:                     "account_denied",
		byUPN + `accounts = ["deploy"]; password = "pam"`: "nina as deploy",
	} {
		site, d := company.Load(t, company.Rule("sre", sre)+company.Rule("later", later)), company.New()
		v, _, _ := prompted(t, site, d)
		d.Person("nina").Groups = nil
		_ = v.Authenticated(site.Config, "nina")
		if got := outcome(v); got != want {
			t.Errorf("%s: got %s", later, got)
		}
	}
}

func TestAnUnprovenHolderGetsNoTryAtThePassword(t *testing.T) {
	site, d := company.Load(t, company.Rule("r", byUPN+`accounts = ["deploy"]; password = "pam"`)), company.New()
	d.Down, d.Person("nina").SID = errDown, ""
	v, _, err := prompted(t, site, d, company.SID("S-1-5-21-1-900"))
	v.Refusal = err
	kit.Equal(t, outcome(v), "directory_failed")
}

func TestASecondDecisionBringsNoNewHolder(t *testing.T) {
	site := company.Load(t, company.Rule("r", domain+`accounts = ["deploy"]`))
	v := Decide(site.Config, attemptBy(site, company.New(), "deploy", "x", company.UPN("nina@corp.example")))
	site.Rules = company.Load(t, roles).Rules
	kit.Equal(t, outcome(v.Again(site.Config)), "account_denied")
}

func TestASessionKeepsTheOwnerThatItPicked(t *testing.T) {
	policy := company.Rule("sre", bySSSD+`member_of = ["sre"]; password = "pam"`) + company.Rule("all", bySSSD)
	site, d := company.Load(t, policy), company.New()
	d.Mapped = []string{"ann.lee", "nina"}
	kit.Equal(t, endingOf(site.Config, d, opened(t, site, d, "ann.lee")), "")
}

func TestAPromptIsNotJudgedForAnAccountThatItDidNotAskFor(t *testing.T) {
	for _, lines := range []string{bySSSD, byUPN + `accounts = ["deploy"]; groups = ["deployers"]; `} {
		site, d := company.Load(t, company.Rule("r", lines+`password = "pam"`)), company.New()
		d.Mapped = []string{"ann.lee", "nina"}
		session := attemptBy(site, d, "", "x", company.UPN("nina@corp.example"))
		session.From, session.Open = netip.IPv6Loopback(), &Open{Password: true}
		kit.Equal(t, endingOf(site.Config, d, session), "")
	}
}

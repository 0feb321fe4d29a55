package access

import (
	"fmt"
	"testing"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/pam"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/company"
	"telnetsd/tests/kit/pki"
)

// opened logs a client in, and describes its session.
func opened(t *testing.T, site company.Site, d Directory, asked string, options ...pki.Option) Attempt {
	t.Helper()
	v := Decide(site.Config, attemptBy(site, d, asked, "x", options...))
	kit.Check(t, v.Refusal)
	session := v.Attempt
	session.Asked, session.Open = v.Name, &Open{Expires: v.Client.Expires, Binding: v.Binding()}
	return session
}

// unverified is what quickDirectory makes of a directory.
type unverified struct{ *company.Directory }

func (unverified) Doubt(string) error { return nil }

func (u unverified) InGroups(a pam.Account, groups []string) (bool, error) {
	member, _ := u.Directory.InGroups(a, groups)
	return member, nil
}

// judge takes one pass over the sessions, as the watcher does.
func judge(cfg *conf.Config, d *company.Directory, sessions ...Attempt) map[string]*Verdict {
	verdicts := map[string]*Verdict{}
	for i, session := range sessions {
		verdicts[fmt.Sprint(i)] = Prejudge(cfg, session)
	}
	finishAll(cfg, verdicts, NewCache(unverified{d}), NewCache(d))
	return verdicts
}

func TestWhatEndsASharedSession(t *testing.T) {
	type world struct {
		*company.Directory
		*conf.Config
	}
	// The outage leaves nina's membership in doubt, so the decision does not get past member_of.
	down := func(w world) { w.Down, w.Person("nina").Groups = errDown, nil }
	for name, c := range map[string]struct {
		change func(world)
		want   string // a part of the ending's detail; "" if the session goes on
	}{
		"nothing":               {func(world) {}, ""},
		"leaving the group":     {func(w world) { w.Person("nina").Groups = []string{"staff"} }, `does not list the account "deploy"`},
		"the holder is deleted": {func(w world) { w.Delete("nina") }, "unmapped"},
		"the holder's uid":      {func(w world) { w.Person("nina").UID++ }, "was judged as uid 70002"},
		"the holder's SID":      {func(w world) { w.Person("nina").SID += "0" }, "issued to someone else"},
		"the holder is denied":  {func(w world) { w.DenyAccounts = []string{"nina"} }, "deny_accounts"},
		"the role is deleted":   {func(w world) { w.Delete("deploy") }, "does not exist"},
		"the role's uid":        {func(w world) { w.Person("deploy").UID-- }, "was judged as uid 999"},
		"an outage":             {down, ""},
		"an outage loses her":   {func(w world) { down(w); w.Delete("nina") }, ""},
		"denied in an outage":   {func(w world) { down(w); w.DenyAccounts = []string{"nina"} }, "deny_accounts"},
		"the role in an outage": {func(w world) { down(w); w.Delete("deploy") }, "no longer in /etc/passwd"},
		"the uid in an outage":  {func(w world) { down(w); w.Person("deploy").UID-- }, "was judged as uid 999"},
	} {
		t.Run(name, func(t *testing.T) {
			site, d := company.Load(t, roles), company.New()
			session := opened(t, site, d, "deploy", company.UPN("nina@corp.example"), company.SID(d.Person("nina").SID))
			c.change(world{d, site.Config})
			v := judge(site.Config, d, session)["0"]
			kit.Equal(t, v.Doubt() != nil, d.Down != nil)
			if why := v.Ending(site.Config); c.want == "" && why != nil || c.want != "" && why == nil {
				t.Fatalf("got %v", why)
			} else if why != nil {
				kit.Contains(t, why.Error(), "revoked: ", c.want)
			}
		})
	}
}

func TestAPlainSessionEndsWithItsAccount(t *testing.T) {
	site, d := company.Load(t, anyoneAsOtto), company.New()
	session := opened(t, site, d, "")
	ending := func() *reason.Error { return judge(site.Config, d, session)["0"].Ending(site.Config) }
	d.Person("otto").UID++
	kit.Contains(t, ending().Detail, "leads to uid 70007")

	released := session.Open.Binding // A session of an earlier release has none.
	session.Open.Binding = Binding{}
	kit.Equal(t, ending(), nil)

	session.Open.Binding, d.Down = released, errDown
	d.Delete("otto")
	kit.Equal(t, ending(), nil)
}

func TestPrejudgeAsksNoDirectory(t *testing.T) {
	site, d := company.Load(t, roles), company.New()
	session := opened(t, site, d, "deploy", company.UPN("nina@corp.example"))
	d.Questions = 0
	kit.Equal(t, Prejudge(site.Config, session).Ending(site.Config), nil)
	site.Rules = company.Load(t, company.Rule("deny", domain+"deny = true")+roles).Rules
	kit.Contains(t, Prejudge(site.Config, session).Ending(site.Config).Detail, "rule_denied")
	kit.Equal(t, d.Questions, 0)
}

func TestSessionsShareTheirLookups(t *testing.T) {
	site, d := company.Load(t, roles+`deny_accounts = ["mlee2"]`), company.New()
	var sessions []Attempt
	for range 20 {
		sessions = append(sessions, opened(t, site, d, "deploy", company.UPN("nina@corp.example")),
			opened(t, site, d, "", company.UPN("ann.lee@corp.example")))
	}
	d.Questions = 0
	judge(site.Config, d, sessions[:2]...)
	forTwo := d.Questions
	d.Questions = 0
	for _, v := range judge(site.Config, d, sessions...) {
		kit.Check(t, v.Refusal)
	}
	if d.Questions != forTwo || forTwo > 10 {
		t.Errorf("%d questions for two sessions, and %d for forty", forTwo, d.Questions)
	}
}

func TestAStalledDirectoryIsNotAskedAgain(t *testing.T) {
	d := company.New()
	cache := NewCache(d)
	cache.stalled = maxStall
	_, err := cache.Accounts([]string{"ann.lee"})
	kit.Equal(t, err, errStalled)
	kit.Equal(t, d.Questions, 0)
	local, err := cache.Accounts([]string{"root"})
	kit.Check(t, err)
	kit.Equal(t, len(local), 1)
}

func TestAnExpiredCertificateIsToldFromARevocation(t *testing.T) {
	site, d := company.Load(t, anyoneAsOtto), company.New()
	session := opened(t, site, d, "")
	session.Now = session.Open.Expires.Add(time.Second)
	kit.Equal(t, Decide(site.Config, session).Ending(site.Config), nil)

	session.Open.Changed = true
	why := Decide(site.Config, session).Ending(site.Config)
	kit.Equal(t, why.Code, reason.Revoked)
	kit.Equal(t, Expired(why), true)
	kit.Equal(t, Expired(revoked(reason.CertRevoked.Errorf("cert_expired: no"))), false)
}

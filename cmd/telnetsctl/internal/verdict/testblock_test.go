package verdict_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/verdict"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/company"
)

// The shared account is root, which every machine has. None has the people.
var policy = `deny_accounts = ["bob.gone"]` + "\n" +
	company.Rule("temps", `upn = ["*@corp.example"]; account_from = "upn_user"; member_of = ["temps"]; deny = true`) +
	company.Rule("sre", `upn = ["*@corp.example"]; account_from = "upn_user"; member_of = ["sre"]; accounts = ["root"]; allow_root = true`) +
	company.Rule("staff", `upn = ["*@corp.example"]; account_from = "upn_user"; groups = ["staff"]`) +
	company.Rule("cards", `organizational_unit = ["cards"]; account_from = "sssd"`) +
	company.Rule("robot", `common_name = ["robot"]; accounts = ["no-such-robot"]`)

// run returns "passed", "failed" or "left out" for one test block.
func run(t *testing.T, lines string, policyOnly bool) string {
	site := company.Load(t, policy+"test \"t\" {\n"+lines+"\n}")
	certificate := site.CA.Client("x", company.UPN("jo.new@corp.example"), company.SID("S-1-5-21-1-5")).PEM()
	kit.Check(t, os.WriteFile(filepath.Join(filepath.Dir(site.Path), "jo.crt"), certificate, 0o600))
	outcome, err := verdict.NewTester(site.Config, time.Now(), policyOnly).Run(site.Tests[0])
	kit.Check(t, err)
	t.Log(lines, outcome.String(), outcome.Detail())
	switch {
	case outcome.LeftOut:
		return "left out"
	case outcome.Passed:
		return "passed"
	}
	return "failed"
}

func TestAnImaginedHolderNeedsNoAccount(t *testing.T) {
	const jo = `upn = "jo.new@corp.example"; `
	for _, lines := range []string{
		jo + `member_of = ["sre"]; expect = "allow:jo.new"`,
		jo + `member_of = ["sre"]; account = "root"; expect = "allow:root"`,
		jo + `member_of = ["sre", "temps"]; expect = "deny:rule_denied"`,
		jo + `member_of = ["staff"]; expect = "allow:jo.new"`,
		jo + `member_of = ["staff"]; account = "root"; expect = "deny:account_denied"`,
		jo + `member_of = []; expect = "deny:account_denied"`,
		jo + `holder = "jnew"; member_of = ["sre"]; account = "jnew"; expect = "allow:jnew"`,
		`certificate = "jo.crt"; member_of = ["sre"]; account = "root"; expect = "allow:root"`,
		`upn = "bob.gone@corp.example"; member_of = ["sre"]; account = "root"; expect = "deny:account_denied"`,
		`upn = "root@corp.example"; member_of = ["sre"]; expect = "deny:account_denied"`,
		`organizational_unit = "cards"; holder = "jo.new"; expect = "allow:jo.new"`,
	} {
		kit.Equal(t, run(t, lines, false), "passed")
		kit.Equal(t, run(t, lines, true), "passed")
	}
	kit.Equal(t, run(t, jo+`member_of = ["staff"]; account = "root"; expect = "allow:root"`, false), "failed")
}

func TestPolicyOnlyLeavesOutWhatTheHostDecides(t *testing.T) {
	for lines, want := range map[string]string{
		`common_name = "robot"; expect = "allow:no-such-robot"`:                   "passed",
		`common_name = "robot"; expect = "allow:root"`:                            "failed",
		`common_name = "robot"; expect = "deny:unmapped"`:                         "failed",
		`common_name = "stranger"; expect = "deny:account_unknown"`:               "failed",
		`common_name = "robot"; expect = "deny:account_unknown"`:                  "left out",
		`upn = "jo.new@corp.example"; expect = "allow:jo.new"`:                    "left out",
		`upn = "jo.new@corp.example"; member_of = ["sre"]; expect = "allow:else"`: "failed",
		`organizational_unit = "cards"; expect = "allow:jo.new"`:                  "left out",
	} {
		if got := run(t, lines, true); got != want {
			t.Errorf("%s: %s, want %s", lines, got, want)
		}
	}
}

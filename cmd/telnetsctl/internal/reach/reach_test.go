package reach_test

import (
	"fmt"
	"testing"

	"telnetsd/cmd/telnetsctl/internal/reach"
	"telnetsd/conf"
	"telnetsd/pam"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/company"
)

func TestOpenings(t *testing.T) {
	rule := func(name, lines string) string { return company.Rule(name, `common_name = ["nina"]; `+lines) }
	office := rule("office", `from = ["10.0.0.0/24"]; accounts = ["deploy", "ghost"]`)
	for policy, want := range map[string]string{
		office + rule("any", `account_from = "common_name"`):                  "[{any nina} {office deploy}]",
		rule("no", `from = ["10.0.0.0/25"]; deny = true`) + office:            "[{office deploy}]",
		rule("no", `from = ["10.0.0.0/16"]; deny = true`) + office:            "[]",
		office + `deny_from = ["10.0.0.0/25", "10.0.0.128/25"]`:               "[]",
		office + `deny_accounts = ["deploy"]`:                                 "[]",
		rule("r", `accounts = ["NINA"]; profiles = ["p"]`) + `profile "p" {}`: "[{r nina}]",
		rule("r", `accounts = ["*"]; password = "pam"`):                       "[{r *}]",
	} {
		site := company.Load(t, policy)
		request := conf.Request{Leaf: site.CA.Client("nina").Certificate, CAs: []string{"corp"}}
		if got := fmt.Sprint(reach.New(site.Config, company.New()).Openings(request)); got != want {
			t.Errorf("got %s, want %s under\n%s", got, want, policy)
		}
	}
}

func TestAnOutageIsReported(t *testing.T) {
	site, d := company.Load(t, company.Rule("r", `common_name = ["x"]; accounts = ["ghost"]`)), company.New()
	d.Down = pam.ErrDirectoryDown
	policy := reach.New(site.Config, d)
	kit.Equal(t, len(policy.Openings(conf.Request{Leaf: site.CA.Client("x").Certificate, CAs: []string{"corp"}})), 0)
	kit.Contains(t, policy.Doubt.Error(), "directory_failed")
}

package draft_test

import (
	"fmt"
	"strings"
	"testing"

	"telnetsd/cmd/telnetsctl/internal/draft"
	"telnetsd/cmd/telnetsctl/internal/sitetest"
	"telnetsd/conf"
	"telnetsd/tests/kit"
)

func load(t *testing.T, s *sitetest.Site) *conf.Config {
	t.Helper()
	cfg, err := s.LoadRules()
	kit.Check(t, err)
	return cfg
}

func TestADraftMeansWhatItWasGiven(t *testing.T) {
	s := sitetest.New(t)
	const name = `a "b" ${c}`
	s.Write("conf.d/a.hcl", draft.Rule{Name: name, CA: "builtin", Key: "common_name", Value: "ann",
		Accounts: []string{"ann", "root"}, Password: conf.PasswordPAM, AllowRoot: true}.String())
	cfg := load(t, s)
	rule := cfg.Rules[0]
	kit.Equal(t, fmt.Sprintln(rule.Name, rule.Accounts, rule.Password, rule.AllowRoot), name+" [ann root] pam true\n")
	kit.Equal(t, draft.FreeName(cfg, name), name+"_2")
}

func TestAnAccountsFileTakesNoOtherFilesPlace(t *testing.T) {
	s := sitetest.New(t)
	s.Write("conf.d/ann.hcl", "# Ann has left.\n")
	cfg := load(t, s)
	file := draft.ForAccount(cfg, "builtin", "ann", false)
	kit.Equal(t, file.RuleName, "ann_2")
	kit.Check(t, file.Write())

	// A second command, which read the configuration at the same time, adds no second rule.
	kit.Check(t, draft.ForAccount(cfg, "builtin", "ann", false).Write())
	kit.Equal(t, len(load(t, s).Rules), 1)
}

func TestAnAccountMustMeanOnlyItself(t *testing.T) {
	for _, name := range []string{"", "1000", "../a", ".a", "*", `a"b`, "a${b}", "jose\u0301", strings.Repeat("a", 65)} {
		if _, err := draft.ParseAccount(name); err == nil {
			t.Errorf("%q was accepted", name)
		}
	}
}

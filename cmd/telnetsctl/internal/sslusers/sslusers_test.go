package sslusers_test

import (
	"fmt"
	"testing"

	"telnetsd/cmd/telnetsctl/internal/sitetest"
	"telnetsd/cmd/telnetsctl/internal/sslusers"
	"telnetsd/tests/kit"
)

func TestOneSubjectGetsOneRuleThatLoads(t *testing.T) {
	s := sitetest.New(t)
	path := s.Write("ssl.users", "root,ann:/O=Acme/CN=ann\ndeploy:/O=Acme/CN=ann\n")
	result, err := sslusers.Import(s.Site, s.Out, path, sslusers.Options{})
	kit.Check(t, err)
	kit.Equal(t, len(result.Rules), 1)
	kit.Contains(t, fmt.Sprint(result.Differences), "lists root")
	s.Write("conf.d/imported.hcl", result.Rules[0].HCL)
	cfg, err := s.LoadRules()
	kit.Check(t, err)
	kit.Equal(t, fmt.Sprintln(cfg.Rules[0].Accounts, cfg.Rules[0].Password), "[ann deploy root] pam\n")
}

func TestOneBadLineImportsNothing(t *testing.T) {
	s := sitetest.New(t)
	_, err := sslusers.Import(s.Site, s.Out, s.Write("ssl.users", "ann:/CN=ann\nnonsense\n"), sslusers.Options{})
	kit.Contains(t, fmt.Sprint(err), "nothing was imported")
	kit.Contains(t, s.Warnings.String(), "ssl.users:2")
}

package rulecheck_test

import (
	"fmt"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/rulecheck"
	"telnetsd/conf"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/company"
)

func TestWarnings(t *testing.T) {
	const domain, shared = `upn = ["*@corp.example"]; `, `groups = ["sre"]; accounts = ["deploy"]; `
	for lines, want := range map[string]string{
		domain + shared:                          "member_of",
		domain + shared + `account_from = "upn"`: "member_of",
		domain + shared + `password = "pam"`:     "",
		`common_name = ["ann"]; ` + shared:       "",
		domain + `account_from = "upn"; member_of = ["sre"]; accounts = ["deploy"]`: "",
		domain + `account_from = "upn_user"; groups = ["sre"]`:                      "",
		`upn = ["*@*.example"]; account_from = "upn_user"`:                          "more than one domain",
		`upn = ["*@a.example", "*@b.example"]; account_from = "upn_user"`:           "more than one domain",
		`upn = ["*@a.example", "*@b.example"]; account_from = "upn"`:                "",
		`email = ["*@a.example", "*@b.example"]; account_from = "email_user"`:       "more than one domain",
		`any_certificate = true; account_from = "email_user"`:                       "no email condition",
		domain + `accounts = ["a"]; expires = "2001-01-01"`:                         "can never match",
	} {
		var found finding.List
		rulecheck.Check(company.Load(t, company.Rule("r", lines)).Config, time.Now(), &found)
		if len(found) != min(len(want), 1) {
			t.Errorf("%s: got %v", lines, found)
		}
		kit.Contains(t, fmt.Sprint(found), want)
	}
}

func TestARecordedPromptThatCannotBeFollowed(t *testing.T) {
	cfg := company.Load(t, company.Rule("r", `anonymous = true; password = "login"`)).Config
	cfg.LoginProgram = "/usr/bin/true"
	for folder, want := range map[string]int{"": 0, "/var/log/recordings": 1} {
		profile := cfg.Profiles[conf.DefaultProfile]
		profile.Record = folder
		cfg.Profiles[conf.DefaultProfile] = profile
		var found finding.List
		rulecheck.Check(cfg, time.Now(), &found)
		kit.Equal(t, len(found), want)
	}
}

package accounts_test

import (
	"fmt"
	"strings"
	"testing"

	"telnetsd/cmd/telnetsctl/internal/accounts"
	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/lookup/lookuptest"
	"telnetsd/pam"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/company"
)

func check(t *testing.T, d *company.Directory, policy string) (found finding.List) {
	accounts.CheckNames(company.Load(t, policy).Config, lookuptest.Source(d), &found)
	return found
}

func TestFindings(t *testing.T) {
	const ann, domain = `common_name = ["ann"]; `, `upn = ["*@corp.example"]; `
	for lines, want := range map[string][]string{
		ann + `accounts = ["Ann.Lee"]; groups = ["staff"]`:    nil,
		ann + `accounts = ["ghost"]`:                          {"ghost: no such account", "create the account"},
		ann + `accounts = ["root"]`:                           {"has uid 0", "allow_root"},
		ann + `accounts = ["mlee2"]`:                          {"deny_accounts lists"},
		ann + `accounts = ["ann.lee"]; groups = ["sre"]`:      {"none of the groups", "add it to one"},
		domain + `accounts = ["deploy"]; groups = ["sre"]`:    {"none of the rule's groups", "member_of"},
		domain + `account_from = "upn"; member_of = ["sres"]`: {"the group sres: no such group"},
	} {
		found := check(t, company.New(), company.Rule("r", lines)+`deny_accounts = ["MLEE2"]`)
		if len(found) != min(len(want), 1) {
			t.Errorf("%s: got %v", lines, found)
		}
		kit.Contains(t, fmt.Sprint(found), want...)
		if strings.Contains(lines, "deploy") && strings.Contains(fmt.Sprint(found), "add it to") {
			t.Errorf("this advice would open the account to everyone: %v", found)
		}
	}
}

func TestAnOutageIsNoMissingAccount(t *testing.T) {
	d := company.New()
	d.Down = pam.ErrDirectoryDown
	found := check(t, d, company.Rule("r", `common_name = ["x"]; accounts = ["ghost"]`))
	kit.Contains(t, fmt.Sprint(found), "does not answer", "bring the directory back")
}

func TestManyAccountsTakeAFewLookups(t *testing.T) {
	const people = 1000
	d := company.New()
	var policy strings.Builder
	for i := range uint32(people) {
		name := fmt.Sprint("user", i)
		if i%100 != 0 {
			d.People = append(d.People, company.Person{Name: name, UID: 80000 + i, Groups: []string{"staff"}})
		}
		policy.WriteString(company.Rule(name, fmt.Sprintf(`common_name = [%q]; accounts = [%[1]q]; groups = ["staff"]`, name)))
	}
	kit.Equal(t, len(check(t, d, policy.String()+`deny_accounts = ["mlee2"]`)), people/100)
	if d.Questions > 5 {
		t.Errorf("%d lookups", d.Questions)
	}
}

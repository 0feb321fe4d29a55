package whocan_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/lookup/lookuptest"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/whocan"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/company"
)

// ask makes a report for a site whose built-in CA has issued certificates to these names.
func ask(t *testing.T, d *company.Directory, policy string, account ident.Account, issued ...string) whocan.Report {
	site := company.Load(t, policy)
	q := whocan.Question{Config: site.Config, Now: time.Now(), Names: lookuptest.Source(d), Account: account}
	for _, name := range issued {
		q.Issued, q.IssuedBy = append(q.Issued, site.CA.Client(name).Certificate), []string{"corp"}
	}
	return whocan.Ask(q)
}

// outline spells a report as "ACCOUNT: RULE(PEOPLE) ...", with a line for each account.
func outline(r whocan.Report) string {
	var lines []string
	for _, account := range r.Accounts {
		line := string(account.Account) + ":"
		for _, way := range account.Rules {
			var people []string
			for _, certificate := range way.Certificates {
				people = append(people, certificate.Subject)
			}
			for _, member := range way.Members {
				people = append(people, string(member))
			}
			line += fmt.Sprintf(" %s(%s)", way.Rule, strings.Join(people, " "))
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}

func TestCertificatesOfTheBuiltInCA(t *testing.T) {
	policy := company.Rule("no-eve", `common_name = ["EVE"]; deny = true`) +
		company.Rule("dead", `common_name = ["eve"]; accounts = ["otto"]`) +
		company.Rule("old", `common_name = ["bob"]; accounts = ["otto"]; expires = "2001-01-01"`) +
		company.Rule("ops", `common_name = ["bob", "eve"]; accounts = ["root", "Otto"]; allow_root = true`) +
		company.Rule("no-root", `common_name = ["cat"]; accounts = ["root", "mlee2"]`) +
		company.Rule("own", `common_name = ["n*"]; account_from = "common_name"`) +
		company.Rule("door", `any_certificate = true; accounts = ["*"]; password = "pam"; groups = ["sre"]`) +
		`deny_accounts = ["mlee2"]`
	for account, want := range map[ident.Account]string{
		"root":  "root: ops(CN=bob)",
		"OTTO":  "otto: ops(CN=bob)",
		"nina":  "nina: own(CN=nina nina) door(CN=dan)",
		"mlee2": "mlee2:",
		"ghost": "ghost:",
		"": "mlee2:\nnina: own(CN=nina)\notto: ops(CN=bob)\nroot: ops(CN=bob)\n*holder: own()\n" +
			"*: door(CN=dan mlee nina)",
	} {
		kit.Equal(t, outline(ask(t, company.New(), policy, account, "bob", "eve", "cat", "nina", "dan")), want)
	}
}

func TestMembersOfGroups(t *testing.T) {
	const domain = `upn = ["*@corp.example"]; account_from = "upn"; `
	roles := company.Rule("sre", domain+`member_of = ["sre"]; accounts = ["deploy"]`) +
		company.Rule("staff", domain+`member_of = ["staff"]`)
	for _, c := range []struct {
		before  string
		account ident.Account
		want    string
	}{
		{"", "", "deploy: sre(mlee nina)\n*holder: sre(mlee nina) staff(ann.lee pmiller)"},
		{"", "ann.lee", "ann.lee: staff(ann.lee)"},
		{"", "otto", "otto:"},
		{"deny_accounts = [\"mlee\"]\n", "deploy", "deploy: sre(nina)"},
		{company.Rule("no", `upn = ["nina@corp.example"]; deny = true`), "deploy", "deploy: sre(mlee)"},
		{company.Rule("no", domain+`member_of = ["staff"]; deny = true`), "deploy", "deploy: sre()"},
		{company.Rule("no", domain+`member_of = ["staff"]; from = ["10.0.0.1"]; deny = true`), "deploy", "deploy: sre(mlee nina)"},
	} {
		kit.Equal(t, outline(ask(t, company.New(), c.before+roles, c.account)), c.want)
	}
}

func TestTheTextSaysWhatItCannotList(t *testing.T) {
	policy := company.Rule("temps", `organizational_unit = ["temps"]; deny = true`) +
		company.Rule("sre", `upn = ["*@corp.example"]; account_from = "upn"; member_of = ["sre", "sres"]; `+
			`accounts = ["deploy"]; password = "pam"; expires = "2999-01-01"`) +
		company.Rule("guests", `anonymous = true; accounts = ["deploy"]; password = "pam"`)
	var output strings.Builder
	ask(t, company.New(), policy, "deploy").Print(report.NewPrinter(&output, &output))
	kit.Contains(t, output.String(), `member_of "sre" or "sres"`, `organizational_unit "temps" (rule "temps")`,
		"pam, the holder's", "2999-01-01", "person       nina", `client_ca "corp" cannot be listed`,
		"the members of sres cannot be listed: no such group", "anyone who can connect")
}

func TestManyPeopleTakeAFewLookups(t *testing.T) {
	d := company.New()
	var policy strings.Builder
	for i := range uint32(500) {
		name := fmt.Sprint("user", i)
		d.People = append(d.People, company.Person{Name: name, UID: 80000 + i, Groups: []string{"sre"}})
		policy.WriteString(company.Rule(name, fmt.Sprintf(`common_name = [%q]; accounts = [%[1]q]`, name)))
	}
	policy.WriteString(company.Rule("sre", `upn = ["*@x.test"]; account_from = "upn_user"; member_of = ["sre"]`))
	r := ask(t, d, policy.String(), "", "user7")
	kit.Equal(t, len(r.Accounts), 501)
	kit.Equal(t, len(r.Accounts[500].Rules[0].Members), 502)
	if d.Questions > 6 {
		t.Errorf("%d lookups", d.Questions)
	}
}

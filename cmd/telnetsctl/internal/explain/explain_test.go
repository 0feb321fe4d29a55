package explain_test

import (
	"crypto/x509"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"telnetsd/cmd/telnetsctl/internal/explain"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/conf"
	"telnetsd/pam"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/company"
)

const (
	sre      = `upn = ["*@corp.example"]; account_from = "upn"; member_of = ["sre"]; accounts = ["deploy"]; `
	ninasSID = "S-1-5-21-1-1102"
)

// explained returns the text and the JSON of an explanation, one after the other.
func explained(t *testing.T, lines, upn, sid string, account ident.Account, ask explain.AskPAM) string {
	site := company.Load(t, company.Rule("sre", lines))
	leaf := site.CA.Client("x", company.UPN(upn), company.SID(sid)).Certificate
	e := explain.Explain(site.Path, explain.Attempt{
		Request: conf.Request{Profile: conf.DefaultProfile}, Chain: []*x509.Certificate{leaf}, Account: account,
		Directory: company.New(),
	}, ask)
	var output strings.Builder
	printer := report.NewPrinter(&output, &output)
	e.Print(printer, site.Path)
	kit.Check(t, printer.JSON(e))
	if !e.Allowed && strings.Contains(output.String(), "Allowed") {
		t.Errorf("a refusal says Allowed:\n%s", &output)
	}
	return output.String()
}

func TestTheHolderAndTheSIDAreShown(t *testing.T) {
	kit.Contains(t, explained(t, sre, "nina@corp.example", ninasSID, "deploy", nil),
		"sid "+ninasSID+" (equal)", "holder nina\nAllowed as deploy.", `"holder": "nina"`, `"sid": "`+ninasSID)
	kit.Contains(t, explained(t, sre+`password = "pam"`, "nina@corp.example", ninasSID, "deploy", nil),
		"if the password of nina is right")
	kit.Contains(t, explained(t, sre+`password = "pam"`, "nina@corp.example", "S-1-5-21-1-7", "", nil),
		"authorize  account_denied", "(different)", "issued to someone else")
	kit.Contains(t, explained(t, `upn = ["*@corp.example"]; account_from = "upn"`, "otto@corp.example", ninasSID, "", nil),
		"(not compared)", "Allowed as otto.")
}

func TestNoRuleIsSuggestedThatWouldLiftMemberOf(t *testing.T) {
	output := explained(t, sre, "otto@corp.example", ninasSID, "", nil)
	kit.Contains(t, output, `member_of wants ["sre"]`, "Refused: unmapped.")
	kit.Equal(t, strings.Contains(output, "suggested_rule"), false)
	kit.Contains(t, explained(t, sre, "otto@else.example", ninasSID, "", nil), `upn         = ["otto@else.example"]`)
}

func TestPAMHasTheLastWord(t *testing.T) {
	disabled := fmt.Errorf("%w: it is disabled", pam.ErrAccountRefused)
	for _, c := range []struct {
		lines          string
		account, about ident.Account
		verdict        error
		want           []string
	}{
		{sre, "", "nina", nil, []string{`"pam": "allowed"`, "Allowed as nina."}},
		{sre, "", "nina", disabled, []string{`"pam": "refused"`, "it is disabled", "Refused: launch_failed."}},
		{sre + `password = "pam"`, "", "nina", disabled, []string{"Refused: password_failed."}},
		{sre, "deploy", "nina", disabled, []string{`"pam": "refused"`, "Refused: account_denied."}},
		{sre, "deploy", "deploy", disabled, []string{`"pam": "refused"`, "Refused: launch_failed."}},
		{sre, "deploy", "nina", pam.ErrPasswordAged, []string{`"pam": "password_expired"`, "Allowed as deploy."}},
		{sre, "deploy", "nina", pam.ErrDirectoryDown, []string{`"pam": "unknown"`, "Refused: directory_failed."}},
	} {
		ask := func(_ *conf.Config, _ conf.Profile, account pam.Account, _ netip.Addr) error {
			if ident.Account(account.Name) == c.about {
				return c.verdict
			}
			return nil
		}
		kit.Contains(t, explained(t, c.lines, "nina@corp.example", ninasSID, c.account, ask), c.want...)
	}
}

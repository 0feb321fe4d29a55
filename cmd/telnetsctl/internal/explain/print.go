package explain

import (
	"cmp"
	"fmt"

	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/verdict"
	"telnetsd/conf"
	"telnetsd/conf/text"
)

// Print writes the explanation for a person. config is the file to which a suggested rule belongs.
func (e *Explanation) Print(out *report.Printer, config string) {
	if c := e.Certificate; c != nil {
		out.Printf("Certificate %s\n  serial %s, valid until %s\n  spki_sha256 %s\n",
			text.Printable(cmp.Or(c.Subject, "with an empty subject")), c.Serial, report.Date(c.NotAfter), c.SPKISHA256)
		printField(out, "  upn", c.UPN, "")
		printField(out, "  user_id", c.UserID, "")
		printField(out, "  sid", c.SID, string(e.SIDCheck))
		out.Printf("\n")
	}
	table := report.NewTable(out)
	for _, s := range e.Stages {
		fmt.Fprintf(table, "%s\t%s\t%s\n", s.Stage, s.Reason, text.Printable(s.Detail))
	}
	if len(e.Rules) > 0 {
		fmt.Fprintln(table, "\nRules, in order:")
	}
	for _, rule := range e.Rules {
		fmt.Fprintf(table, "  %q\t%s\t%s\t%s\n", rule.Rule, text.Printable(rule.Position.String()),
			ruleStatus(rule), text.Printable(rule.Why))
	}
	_ = table.Flush() // The printer remembers a failed write.
	out.Printf("\n")
	printField(out, "holder", string(e.Holder), "")
	printField(out, "pam", string(e.PAM), e.PAMDetail)
	out.Printf("%s\n", text.Printable(e.conclusion()))
	if e.LaunchWarning != "" && e.Allowed {
		out.Printf("But no session would start: %s\n", text.Printable(e.LaunchWarning))
	}
	if e.SuggestedRule != "" {
		out.Printf("\nTo let it in, check the account and add this to %s:\n\n%s", config, e.SuggestedRule)
	}
}

// printField prints a line with a remark in brackets, unless the value is empty.
func printField(out *report.Printer, name, value, remark string) {
	if remark != "" {
		remark = " (" + remark + ")"
	}
	if value != "" {
		out.Printf("%s %s\n", name, text.Printable(value+remark))
	}
}

func ruleStatus(rule conf.RuleOutcome) string {
	switch {
	case rule.Decides:
		return "decides"
	case rule.Matched:
		return "too late"
	default:
		return "no match"
	}
}

func (e *Explanation) conclusion() string {
	switch {
	case !e.Allowed:
		return fmt.Sprintf("Refused: %s.", e.Reason)
	case e.Account == verdict.AnyAccount:
		return fmt.Sprintf("Allowed to the password prompt (%s), which picks the account.", e.Password)
	case e.Password != conf.PasswordNone:
		return fmt.Sprintf("Allowed as %s, after a password (%s).", e.Account, e.Password)
	default:
		return fmt.Sprintf("Allowed as %s.", e.Account)
	}
}

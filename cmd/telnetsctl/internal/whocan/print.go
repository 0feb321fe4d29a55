package whocan

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/verdict"
	"telnetsd/conf"
	"telnetsd/conf/text"
)

// Print writes the report for a person.
func (r Report) Print(out *report.Printer) {
	if len(r.Accounts) == 0 {
		out.Printf("No rule gives an account.\n")
	}
	if r.Doubt != "" {
		out.Warnf("some certificates may be missing from the lists: %s", r.Doubt)
	}
	titles := map[ident.Account]ident.Account{
		OwnAccount: "Each holder's own account", verdict.AnyAccount: "Any account, with its password",
	}
	for i, account := range r.Accounts {
		var b strings.Builder
		if i > 0 {
			b.WriteString("\n")
		}
		line(&b, "%s", cmp.Or(titles[account.Account], account.Account))
		if len(account.Rules) == 0 {
			line(&b, "  nobody")
		}
		for _, way := range account.Rules {
			way.print(&b)
		}
		for _, refusal := range account.Refusals {
			line(&b, "  refused: %s", refusal)
		}
		out.Printf("%s", b.String())
	}
}

// line adds one line. Names come from certificates and directories, so it keeps them printable.
func line(b *strings.Builder, format string, args ...any) {
	b.WriteString(text.Printable(fmt.Sprintf(format, args...)) + "\n")
}

func (w Way) print(b *strings.Builder) {
	line(b, "  rule %q (%s)", w.Rule, w.Position)
	line(b, "    if           %s", spellConditions(w.Conditions))
	for _, denial := range w.Unless {
		line(b, "    unless       %s (rule %q)", spellConditions(denial.Conditions), denial.Rule)
	}
	if w.MoreUnless {
		line(b, "    unless       another earlier rule denies")
	}
	password := string(cmp.Or(w.Password, "none"))
	if w.Password != conf.PasswordNone && len(w.Conditions["account_from"]) > 0 {
		password += ", the holder's"
	}
	line(b, "    password     %s", password)
	expires := "never"
	if !w.Expires.IsZero() {
		expires = w.Expires.UTC().Format(time.RFC3339)
	}
	line(b, "    expires      %s", expires)
	line(b, "    profiles     %s", strings.Join(w.Profiles, ", "))
	for _, c := range w.Certificates {
		line(b, "    certificate  %s, serial %s, valid until %s", c.Subject, c.Serial, report.Date(c.NotAfter))
	}
	for _, member := range w.Members {
		line(b, "    person       %s", member)
	}
	for _, note := range w.Unlisted {
		line(b, "    not listed   %s", note)
	}
	if len(w.Certificates)+len(w.Unlisted) == 0 {
		line(b, "    certificate  none that is valid")
	}
}

func spellConditions(conditions map[string][]string) string {
	var parts []string
	for _, key := range slices.Sorted(maps.Keys(conditions)) {
		var values []string
		for _, value := range conditions[key] {
			values = append(values, conf.Quote(value))
		}
		parts = append(parts, key+" "+strings.Join(values, " or "))
	}
	return strings.Join(parts, ", ")
}

package main

import (
	"fmt"
	"strings"

	"telnetsd/conf"
)

// ruleDraft is a rule with one condition on the certificate, which issue writes,
// and explain and import print.
type ruleDraft struct {
	name, ca   string
	key, value string // the condition
	accounts   []string
	password   conf.Password
	profile    string
	allowRoot  bool
}

func (r ruleDraft) String() string {
	var out strings.Builder
	set := func(key, value string) { fmt.Fprintf(&out, "  %-11s = %s\n", key, value) }
	fmt.Fprintf(&out, "rule %s {\n", conf.Quote(r.name))
	if r.ca != "" {
		set("ca", conf.Quote(r.ca))
	}
	set(r.key, quoteList(r.value))
	set("accounts", quoteList(r.accounts...))
	if r.password != conf.PasswordNone {
		set("password", conf.Quote(string(r.password)))
	}
	if r.profile != "" && r.profile != conf.DefaultProfile {
		set("profiles", quoteList(r.profile))
	}
	if r.allowRoot {
		set("allow_root", "true")
	}
	return out.String() + "}\n"
}

func quoteList(values ...string) string {
	quoted := make([]string, len(values))
	for i, value := range values {
		quoted[i] = conf.Quote(value)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

// Package draft writes the text of new rules, for issue and restore to add and for explain and import to print.
package draft

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"telnetsd/conf"
)

// Rule is a rule with one condition on the certificate.
type Rule struct {
	Name, CA   string
	Key, Value string // the condition
	Accounts   []string
	Password   conf.Password
	Profile    string
	AllowRoot  bool
}

// String returns the rule as a block of HCL.
func (r Rule) String() string {
	var out strings.Builder
	set := func(key, value string) { fmt.Fprintf(&out, "  %-11s = %s\n", key, value) }
	fmt.Fprintf(&out, "rule %s {\n", conf.Quote(r.Name))
	if r.CA != "" {
		set("ca", conf.Quote(r.CA))
	}
	set(r.Key, quoteList(r.Value))
	set("accounts", quoteList(r.Accounts...))
	if r.Password != conf.PasswordNone {
		set("password", conf.Quote(string(r.Password)))
	}
	if r.Profile != "" && r.Profile != conf.DefaultProfile {
		set("profiles", quoteList(r.Profile))
	}
	if r.AllowRoot {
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

// FreeName returns base, with a number behind it if a rule has that name already.
func FreeName(cfg *conf.Config, base string) string {
	return firstFree(base, func(name string) bool { return hasRule(cfg, name) })
}

func firstFree(base string, taken func(name string) bool) string {
	name := base
	for n := 2; taken(name); n++ {
		name = base + "_" + strconv.Itoa(n)
	}
	return name
}

func hasRule(cfg *conf.Config, name string) bool {
	return slices.ContainsFunc(cfg.Rules, func(rule conf.Rule) bool { return rule.Name == name })
}

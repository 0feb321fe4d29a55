// Package rulecheck finds the rules that can never match, and those that allow more than
// they seem to. It needs only the configuration, and looks up no account.
package rulecheck

import (
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/ruleindex"
	"telnetsd/conf"
)

// UseMemberOf is the cure for a rule that SharesByGroups.
const UseMemberOf = "to admit only the members of a group, replace groups with member_of, and use account_from"

// Check adds a warning for each such rule.
func Check(cfg *conf.Config, now time.Time, found *finding.List) {
	index := ruleindex.New(cfg)
	for i := range cfg.Rules {
		rule := &cfg.Rules[i]
		found.AddDiagnostics(finding.Warning, cfg.DeadRule(rule, index.Covering(rule, i), now))
	}
	found.AddDiagnostics(finding.Warning, cfg.RiskyRules())
	for i := range cfg.Rules {
		if rule := &cfg.Rules[i]; !rule.Deny {
			checkHolder(rule, found)
			checkRecording(cfg, rule, found)
		}
	}
}

// checkRecording warns of a rule under which a caller who never logs in leaves a recording.
func checkRecording(cfg *conf.Config, rule *conf.Rule, found *finding.List) {
	recorded := slices.ContainsFunc(rule.Profiles, func(name string) bool { return cfg.Profiles[name].Record != "" })
	if recorded && rule.Password == conf.PasswordLogin && !conf.ShowsLogins(cfg.LoginProgram) {
		found.Addf(finding.Warning, rule.Position, `use password = "pam" and accounts = ["*"], or the system's login`,
			`rule %q has password = "login", and %s hides who gets in, so a failed login leaves a recording too`,
			rule.Name, cfg.LoginProgram)
	}
}

func checkHolder(rule *conf.Rule, found *finding.List) {
	if SharesByGroups(rule) {
		found.Addf(finding.Warning, rule.Position, UseMemberOf,
			"rule %q tests the groups of %s, and not the client's, so everyone whom it matches gets the same answer",
			rule.Name, strings.Join(rule.Accounts, " and "))
	}
	switch {
	case rule.AccountFrom == conf.FromUPNUser && spansDomains(rule.UPNs):
		found.Addf(finding.Warning, rule.Position, `use account_from = "upn" or "sssd"`,
			`rule %q has account_from = "upn_user" for more than one domain, whose users may have the same name`,
			rule.Name)
	case rule.AccountFrom == conf.FromEmailUser && spansDomains(rule.Emails):
		found.Addf(finding.Warning, rule.Position, "list one domain in email, or take the account from another field",
			`rule %q has account_from = "email_user" for more than one domain, whose users may have the same name`,
			rule.Name)
	}
}

// SharesByGroups reports whether a rule has groups beside accounts that it gives to many people.
// Its author will have meant to limit the people, but groups tests the account that is given.
func SharesByGroups(rule *conf.Rule) bool {
	if len(rule.Groups) == 0 || len(rule.Accounts) == 0 || len(rule.MemberOf) > 0 || rule.Accounts[0] == "*" {
		return false
	}
	// Behind a password, and without a holder, whoever logs in has proved that the account is theirs.
	ownPassword := rule.Password != conf.PasswordNone && rule.AccountFrom == ""
	return !ownPassword && (rule.AccountFrom != "" || !namesPeople(rule))
}

// namesPeople reports whether one of the rule's conditions lists its clients one by one.
func namesPeople(r *conf.Rule) bool {
	literal := func(patterns []string) bool {
		return len(patterns) > 0 && !strings.Contains(strings.Join(patterns, ""), "*")
	}
	return len(r.Pins)+len(r.Subjects) > 0 ||
		slices.ContainsFunc([][]string{r.CommonNames, r.UserIDs, r.UPNs, r.Emails, r.DNSNames, r.URIs}, literal)
}

// spansDomains reports whether two addresses with the same user part could both match the patterns.
func spansDomains(patterns []string) bool {
	domains, open := map[string]bool{}, false
	for _, pattern := range patterns {
		at := strings.LastIndexByte(pattern, '@')
		if strings.Contains(pattern[at:], "*") {
			return true
		}
		domains[strings.ToLower(pattern[at:])], open = true, open || strings.Contains(pattern, "*")
	}
	return open && len(domains) > 1
}

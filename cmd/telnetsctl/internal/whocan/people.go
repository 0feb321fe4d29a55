package whocan

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/conf"
)

// loadPeople finds the members of the groups that the rules name, and resolves them and
// the names in the built-in CA's certificates with a few lookups.
func (s *survey) loadPeople() {
	var groups, names []string
	derives := false
	for i := range s.Config.Rules {
		rule := &s.Config.Rules[i]
		groups, derives = append(append(groups, rule.MemberOf...), rule.Groups...), derives || rule.AccountFrom != ""
	}
	byPrimary := map[uint32][]string{}
	if len(groups) > 0 {
		listable, _ := s.names.Listable() // The report says of every group that its list may be incomplete.
		for _, account := range listable {
			byPrimary[account.GID] = append(byPrimary[account.GID], account.Name)
		}
	}
	s.people = map[string][]ident.Account{}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(groups))) {
		group, err := s.names.Group(name)
		if err != nil {
			continue // unlisted reports it.
		}
		for _, member := range slices.Concat(group.Members, byPrimary[group.GID]) {
			s.people[name], names = append(s.people[name], ident.Account(member)), append(names, member)
		}
	}
	for _, leaf := range s.Issued {
		if derives && conf.CheckAccountName(leaf.Subject.CommonName) == nil {
			names = append(names, leaf.Subject.CommonName)
		}
	}
	s.names.LoadAccounts(names, len(groups) > 0)
}

// membersOf returns, in order of name, everyone who is known to be in one of the groups.
func (s *survey) membersOf(groups []string) (members []ident.Account) {
	for _, group := range groups {
		members = append(members, s.people[group]...)
	}
	slices.Sort(members)
	return slices.Compact(members)
}

// holders returns those of the people to whom the rule at position i gives the account, or with "" their own.
func (s *survey) holders(i int, people []ident.Account, account ident.Account) []ident.Account {
	rule := &s.Config.Rules[i]
	return slices.DeleteFunc(people, func(person ident.Account) bool {
		return !s.decidesFor(i, person) || !s.admits(rule, person, cmp.Or(account, person))
	})
}

// decidesFor reports whether the rule at position i can be the one that decides for a person.
// It is not if no certificate of theirs meets it, or if an earlier rule takes every one that does.
func (s *survey) decidesFor(i int, person ident.Account) bool {
	rule := s.Config.Rules[i]
	if !s.inGroups(person, rule.MemberOf, true) {
		return false
	}
	rule.MemberOf = nil
	return slices.ContainsFunc(s.narrow(rule, person), func(own conf.Rule) bool {
		earlier := slices.DeleteFunc(s.policy.Index.Covering(&own, i), func(e conf.Rule) bool {
			return len(e.MemberOf) > 0 && (e.AccountFrom != rule.AccountFrom || !s.inGroups(person, e.MemberOf, false))
		})
		for j := range earlier {
			earlier[j].MemberOf = nil
		}
		return s.covers([]conf.Rule{rule}, &own) && !s.covers(earlier, &own)
	})
}

// covers reports whether one of the rules matches every client that own does.
func (s *survey) covers(rules []conf.Rule, own *conf.Rule) bool {
	return s.Config.DeadRule(own, rules, s.Now) != nil
}

// inGroups applies a rule's member_of to a person. It returns inDoubt where the directory cannot say.
func (s *survey) inGroups(person ident.Account, groups []string, inDoubt bool) bool {
	account, err := s.names.Account(string(person))
	if len(groups) == 0 || err != nil {
		return len(groups) == 0
	}
	member, err := s.policy.Directory.InGroups(account, groups)
	return member || err != nil && inDoubt
}

// narrow returns copies of a rule, one for each name by which its account_from could mean the
// person, with that name in place of the patterns. A whole address is taken to begin with the
// logon name, unless the rule lists one that the directory resolves to the person.
func (s *survey) narrow(rule conf.Rule, person ident.Account) (narrowed []conf.Rule) {
	field := map[conf.AccountSource]*[]string{
		conf.FromCommonName: &rule.CommonNames, conf.FromUserID: &rule.UserIDs,
		conf.FromUPN: &rule.UPNs, conf.FromUPNUser: &rule.UPNs,
		conf.FromEmail: &rule.Emails, conf.FromEmailUser: &rule.Emails,
	}[rule.AccountFrom]
	isAddress := field == &rule.UPNs || field == &rule.Emails
	if field == nil || isAddress && len(*field) == 0 {
		return []conf.Rule{rule}
	}
	patterns := *field
	if len(patterns) == 0 {
		patterns = []string{"*"}
	}
	for _, pattern := range patterns {
		if name := s.nameUnder(pattern, rule.AccountFrom, isAddress, person); name != "" {
			*field = []string{name}
			narrowed = append(narrowed, rule)
		}
	}
	return narrowed
}

// nameUnder returns what a person's certificate would say to meet a pattern, or "" if the pattern is someone else's.
func (s *survey) nameUnder(pattern string, source conf.AccountSource, isAddress bool, person ident.Account) string {
	claimed, domain := pattern, ""
	if at := strings.LastIndexByte(pattern, '@'); isAddress {
		domain = pattern[at:]
		if source == conf.FromUPNUser || source == conf.FromEmailUser {
			claimed = pattern[:at]
		}
	}
	switch user, _, _ := strings.Cut(string(person), "@"); {
	case !strings.Contains(claimed, "*"):
		if s.canonical(ident.Account(claimed)) == s.canonical(person) {
			return pattern
		}
		return ""
	case isAddress:
		return user + domain
	}
	return string(person)
}

// unlisted says whom a rule may admit beyond those that the report names.
func (s *survey) unlisted(rule *conf.Rule) (notes []string) {
	block := slices.IndexFunc(s.Config.CAs, func(ca conf.CA) bool { return ca.Name == rule.CA })
	switch {
	case rule.Anonymous:
		notes = append(notes, "anyone who can connect: the rule needs no certificate")
	case !slices.Contains(s.IssuedBy, rule.CA) || len(s.Config.CAs[block].Certificates) > 1:
		notes = append(notes, fmt.Sprintf("the certificates of client_ca %q cannot be listed here", rule.CA))
	case len(rule.Pins) > 0 || rule.AccountFrom == conf.FromSSSD:
		notes = append(notes, "its certificates cannot be listed, because the built-in CA keeps no copy of them")
	}
	groups := rule.MemberOf
	if rule.AccountFrom != "" || slices.Contains(rule.Accounts, "*") {
		groups = slices.Concat(groups, rule.Groups)
	}
	for _, name := range groups {
		if _, err := s.names.Group(name); err != nil {
			notes = append(notes, fmt.Sprintf("the members of %s cannot be listed: %v", name, err))
		} else if !s.names.IsLocalGroup(name) {
			notes = append(notes, fmt.Sprintf("the directory may not list every member of %s", name))
		}
	}
	return notes
}

// conditionsOf returns the keys of a rule that say whom it is for, with their values.
func conditionsOf(r *conf.Rule) map[string][]string {
	conditions := map[string][]string{
		"common_name": r.CommonNames, "user_id": r.UserIDs, "organizational_unit": r.OrganizationalUnits,
		"upn": r.UPNs, "email": r.Emails, "dns": r.DNSNames, "uri": r.URIs, "subject": spell(r.Subjects),
		"subject_under": spell(r.Subtrees), "from": spell(r.From), "member_of": r.MemberOf,
		"groups": r.Groups, "ca": {r.CA}, "account_from": {string(r.AccountFrom)},
	}
	for _, pin := range r.Pins {
		conditions["spki_sha256"] = append(conditions["spki_sha256"], fmt.Sprintf("%x", pin[:]))
	}
	for key, set := range map[string]bool{"any_certificate": r.AnyCertificate, "anonymous": r.Anonymous} {
		if set {
			conditions[key] = []string{"true"}
		}
	}
	if r.Deny && !r.Expires.IsZero() {
		conditions["expires"] = []string{r.Expires.UTC().Format(time.RFC3339)}
	}
	maps.DeleteFunc(conditions, func(_ string, values []string) bool { return len(values) == 0 || values[0] == "" })
	return conditions
}

func spell[T fmt.Stringer](values []T) (spelled []string) {
	for _, value := range values {
		spelled = append(spelled, value.String())
	}
	return spelled
}

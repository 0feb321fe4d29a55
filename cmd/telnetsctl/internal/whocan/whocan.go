// Package whocan answers an auditor's question: who could log in as this account? It lists
// the people where it can, puts each of them to the server's own decision, and says where it cannot.
package whocan

import (
	"cmp"
	"crypto/x509"
	"maps"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/lookup"
	"telnetsd/cmd/telnetsctl/internal/reach"
	"telnetsd/cmd/telnetsctl/internal/verdict"
	"telnetsd/conf"
	"telnetsd/conf/reason"
)

// OwnAccount stands in a report for the holders' own accounts, which cannot all be named. No account has this name.
const OwnAccount ident.Account = "*holder"

// maxDenials bounds the earlier deny rules that are shown beside one rule.
const maxDenials = 5

// Report is the answer. Its JSON form is the output of "access --json".
type Report struct {
	// Accounts is in order of name, and ends with OwnAccount and verdict.AnyAccount if a rule gives those.
	Accounts []Account `json:"accounts"`
	// Doubt names an outage of the directory, because of which certificates may be missing.
	Doubt string `json:"doubt,omitempty"`
}

// Account holds the ways into one account.
type Account struct {
	Account ident.Account `json:"account"`
	Rules   []Way         `json:"rules"`
	// Refusals says why rules that name the account are not among Rules.
	Refusals []string `json:"refusals,omitempty"`
}

// Way is one rule that gives an account.
type Way struct {
	Rule       string              `json:"rule"`
	Position   conf.Position       `json:"position"`
	Conditions map[string][]string `json:"conditions"` // by the rule's keys
	Password   conf.Password       `json:"password,omitempty"`
	Expires    time.Time           `json:"expires,omitzero"`
	Profiles   []string            `json:"profiles"`

	// Certificates are the built-in CA's valid ones that this rule admits to the account.
	Certificates []Certificate `json:"certificates,omitempty"`
	// Members are the people of the rule's groups whom it admits, given a certificate that meets its conditions.
	Members []ident.Account `json:"members,omitempty"`
	// Unless holds earlier deny rules that may refuse some of the clients who are not listed.
	Unless     []Denial `json:"unless,omitempty"`
	MoreUnless bool     `json:"more_unless,omitempty"`
	// Unlisted says who else may get in, and why they cannot be listed.
	Unlisted []string `json:"unlisted,omitempty"`
}

// Certificate is a certificate of the built-in CA.
type Certificate struct {
	Subject  string       `json:"subject"`
	Serial   ident.Serial `json:"serial"`
	NotAfter time.Time    `json:"not_after"`
}

// Denial is a rule that denies.
type Denial struct {
	Rule       string              `json:"rule"`
	Conditions map[string][]string `json:"conditions"`
}

// Question holds what a report is made from.
type Question struct {
	Config *conf.Config
	Now    time.Time
	Names  lookup.Source
	// Account is the one account to report on, or "" for all.
	Account ident.Account
	// Issued holds the built-in CA's valid certificates, and IssuedBy the client_ca blocks that trust that CA.
	Issued   []*x509.Certificate
	IssuedBy []string
}

// survey holds the state of one report.
type survey struct {
	Question
	policy    *reach.Policy
	names     *lookup.Snapshot
	positions map[string]int // of the rules that can admit anyone, by name
	ways      map[ident.Account]map[int]*Way
	refusals  map[ident.Account][]string
	people    map[string][]ident.Account // the members of each group
}

// Ask makes the report.
func Ask(q Question) Report {
	s := &survey{
		Question: q, names: lookup.New(q.Names), positions: map[string]int{},
		ways: map[ident.Account]map[int]*Way{}, refusals: map[ident.Account][]string{},
	}
	s.policy = reach.New(q.Config, s.names)
	s.names.LoadConfig(q.Config)
	s.loadPeople()
	if q.Account != "" {
		s.Account = s.canonical(q.Account)
		s.ways[s.Account] = map[int]*Way{}
		if _, err := s.names.Account(string(s.Account)); err != nil {
			s.refusals[s.Account] = []string{err.Error()}
			return s.report()
		}
	}
	for i := range q.Config.Rules {
		rule := &q.Config.Rules[i]
		if !rule.Deny && q.Config.DeadRule(rule, s.policy.Index.Covering(rule, i), q.Now) == nil {
			s.positions[rule.Name] = i
			s.addRule(i, rule)
		}
	}
	for _, leaf := range q.Issued {
		s.addCertificate(leaf)
	}
	return s.report()
}

// canonical returns the name that the directory gives an account, so that two spellings make one entry.
func (s *survey) canonical(name ident.Account) ident.Account {
	account, _ := s.names.Account(string(name)) // A name that does not resolve stays as it is.
	return cmp.Or(ident.Account(account.Name), name)
}

// concerns reports whether an account is in the report. Two names with one uid are one account.
func (s *survey) concerns(name ident.Account) bool {
	if s.Account == "" || s.Account == name {
		return true
	}
	wanted, _ := s.names.Account(string(s.Account)) // Ask has found it.
	account, err := s.names.Account(string(name))
	return err == nil && account.UID == wanted.UID
}

// addRule enters a rule under each account that it gives.
func (s *survey) addRule(i int, rule *conf.Rule) {
	if rule.Password == conf.PasswordLogin || slices.Contains(rule.Accounts, string(verdict.AnyAccount)) {
		if account := cmp.Or(s.Account, verdict.AnyAccount); s.Account == "" || s.admits(rule, "", account) {
			way := s.way(account, i)
			if s.Account == "" {
				way.Members = s.admitted(rule, s.membersOf(rule.Groups))
			}
		}
		return
	}
	for _, name := range rule.Accounts {
		if account := ident.Account(name); s.concerns(account) && s.admits(rule, "", account) {
			s.way(account, i).Members = s.holders(i, s.membersOf(rule.MemberOf), account)
		}
	}
	switch {
	case rule.AccountFrom == "":
	case s.Account == "":
		groups := rule.MemberOf
		if len(groups) == 0 {
			groups = rule.Groups
		}
		s.way(OwnAccount, i).Members = s.holders(i, s.membersOf(groups), "")
	case len(s.holders(i, []ident.Account{s.Account}, "")) > 0:
		way := s.way(s.Account, i)
		if !slices.Contains(way.Members, s.Account) {
			way.Members = append(way.Members, s.Account)
		}
	}
}

// admits takes the last step of the decision. A refusal that an outage has caused admits, and is noted.
func (s *survey) admits(rule *conf.Rule, holder, account ident.Account) bool {
	why := verdict.ForAccount(s.Config, s.policy.Directory, rule, holder, account)
	if why == nil {
		return true
	}
	// Of the accounts that a rule gives without naming them, it is no news that most are refused.
	if slices.Contains(rule.Accounts, string(account)) && holder == "" {
		name := cmp.Or(s.Account, s.canonical(account))
		if !slices.Contains(s.refusals[name], why.Detail) {
			s.refusals[name] = append(s.refusals[name], why.Detail)
		}
	}
	return why.Code == reason.DirectoryFailed
}

func (s *survey) admitted(rule *conf.Rule, accounts []ident.Account) []ident.Account {
	return slices.DeleteFunc(accounts, func(account ident.Account) bool { return !s.admits(rule, "", account) })
}

// way returns the entry of the rule at position i under an account, and makes it if need be.
func (s *survey) way(account ident.Account, i int) *Way {
	if account != OwnAccount && account != verdict.AnyAccount {
		account = cmp.Or(s.Account, s.canonical(account))
	}
	if s.ways[account] == nil {
		s.ways[account] = map[int]*Way{}
	}
	if s.ways[account][i] == nil {
		rule := &s.Config.Rules[i]
		way := &Way{
			Rule: rule.Name, Position: rule.Position, Conditions: conditionsOf(rule), Password: rule.Password,
			Expires: rule.Expires, Profiles: rule.Profiles, Unlisted: s.unlisted(rule),
		}
		var denials []conf.Rule
		denials, way.MoreUnless = s.policy.Index.Denials(i, maxDenials)
		for _, denial := range denials {
			if denial.CA == rule.CA && (denial.Expires.IsZero() || s.Now.Before(denial.Expires)) {
				way.Unless = append(way.Unless, Denial{denial.Name, conditionsOf(&denial)})
			}
		}
		s.ways[account][i] = way
	}
	return s.ways[account][i]
}

// addCertificate enters one of the built-in CA's certificates under each account that it opens.
func (s *survey) addCertificate(leaf *x509.Certificate) {
	request := conf.Request{Leaf: leaf, CAs: s.IssuedBy, Now: s.Now}
	for _, opening := range s.policy.Openings(request) {
		i, live := s.positions[opening.Rule]
		account := opening.Account
		if account == verdict.AnyAccount && s.ways[s.Account][i] != nil {
			account = s.Account
		}
		if live && (s.Account == "" || account != verdict.AnyAccount && s.concerns(account)) {
			way := s.way(account, i)
			way.Certificates = append(way.Certificates,
				Certificate{certfile.Summarize(leaf).Subject, ident.SerialOf(leaf.SerialNumber), leaf.NotAfter})
		}
	}
}

func (s *survey) report() Report {
	names := slices.Concat(slices.Collect(maps.Keys(s.ways)), slices.Collect(maps.Keys(s.refusals)))
	rank := map[ident.Account]int{OwnAccount: 1, verdict.AnyAccount: 2}
	slices.SortFunc(names, func(a, b ident.Account) int { return cmp.Or(rank[a]-rank[b], cmp.Compare(a, b)) })
	r := Report{Accounts: []Account{}}
	if s.policy.Doubt != nil {
		r.Doubt = s.policy.Doubt.Error()
	}
	for _, name := range slices.Compact(names) {
		account := Account{Account: name, Rules: []Way{}, Refusals: s.refusals[name]}
		for _, i := range slices.Sorted(maps.Keys(s.ways[name])) {
			account.Rules = append(account.Rules, *s.ways[name][i])
		}
		r.Accounts = append(r.Accounts, account)
	}
	return r
}

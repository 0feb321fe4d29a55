package conf

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"telnetsd/conf/dn"
)

// RuleOutcome says how one rule treats a client.
type RuleOutcome struct {
	Rule     string   `json:"rule"`
	Position Position `json:"position"`
	Matched  bool     `json:"matched"`
	Decides  bool     `json:"decides"`             // it is the first that matches, or that cannot be decided
	Key      string   `json:"condition,omitempty"` // the first condition that does not hold
	Why      string   `json:"why"`
}

// CertificateMatches reports whether every condition on the certificate holds,
// whatever from, expires and member_of say.
func (o RuleOutcome) CertificateMatches() bool {
	return o.Matched || o.Key == "from" || o.Key == "expires" || o.Key == "member_of"
}

// Explain gives an outcome for every rule in order, from the code that Match runs.
func (c *Config) Explain(request Request) []RuleOutcome {
	who := newClient(request)
	outcomes := make([]RuleOutcome, len(c.Rules))
	decider := ""
	for i := range c.Rules {
		rule := &c.Rules[i]
		outcome := RuleOutcome{Rule: rule.Name, Position: rule.Position, Key: rule.unmet(who)}
		var doubt error
		if outcome.Key == "" {
			outcome.Matched, doubt = rule.hasMember(who)
		}
		switch {
		case outcome.Key != "":
			outcome.Why = rule.whyUnmet(outcome.Key, who)
		case doubt != nil:
			outcome.Key, outcome.Why = "member_of", fmt.Sprintf("member_of cannot be decided: %v", doubt)
			outcome.Decides, decider = decider == "", cmp.Or(decider, rule.Name)
		case !outcome.Matched:
			outcome.Key = "member_of"
			outcome.Why = fmt.Sprintf("member_of wants %q; %s names no member", rule.MemberOf, rule.AccountFrom)
		case decider == "":
			decider, outcome.Decides, outcome.Why = rule.Name, true, "every condition holds"
		default:
			outcome.Why = fmt.Sprintf("every condition holds, but rule %q comes first", decider)
		}
		outcomes[i] = outcome
	}
	return outcomes
}

func (r *Rule) whyUnmet(key string, c *client) string {
	if i := nameCondition(key); i >= 0 {
		return r.whyNoPattern(key, *nameConditions[i].patterns(r), c.names[i])
	}
	switch key {
	case "anonymous":
		if r.Anonymous {
			return "the rule is for clients without a certificate"
		}
		return "the client has no certificate"
	case "ca":
		return fmt.Sprintf("the rule is for client_ca %q; the certificate is from %q", r.CA, c.CAs)
	case "subject":
		return fmt.Sprintf("subject wants %q; the certificate has %q%s", r.Subjects, c.subject,
			nearMiss(r.Subjects, c.subject.EqualFold, c.subject.Reversed().Equal))
	case "subject_under":
		return fmt.Sprintf("subject_under wants a name below %q; the certificate has %q%s", r.Subtrees, c.subject,
			nearMiss(r.Subtrees, c.subject.LooselyUnder, c.subject.Reversed().Under))
	case "spki_sha256":
		return fmt.Sprintf("spki_sha256 does not list the certificate's key, %x", c.pin[:])
	case "from":
		if !c.From.IsValid() {
			return fmt.Sprintf("from wants %v; no source address was given", r.From)
		}
		return fmt.Sprintf("from wants %v; the client is at %s", r.From, c.From)
	}
	return "the rule expired on " + r.Expires.UTC().Format(time.RFC3339)
}

func (r *Rule) whyNoPattern(key string, patterns []string, n names) string {
	switch {
	case n.ambiguous && !r.Deny:
		return fmt.Sprintf("the certificate has several %ss, %q, and so matches none",
			strings.ReplaceAll(key, "_", " "), n.withUnreadable())
	case len(n.values) > 0:
		return fmt.Sprintf("%s wants %q; the certificate has %q", key, patterns, n.values)
	case n.unreadable:
		return fmt.Sprintf("%s wants %q; the certificate's is malformed", key, patterns)
	}
	return fmt.Sprintf("%s wants %q; the certificate has none", key, patterns)
}

// nearMiss names the common slip by which a subject has missed one of the wanted names, or is "".
func nearMiss(wanted []dn.Name, loosely, reversed func(dn.Name) bool) string {
	switch {
	case slices.ContainsFunc(wanted, loosely):
		return ", which differs only in case or spacing"
	case slices.ContainsFunc(wanted, reversed):
		return ", which is the opposite order"
	}
	return ""
}

// DeadRules reports the rules that can never decide: those that have expired,
// that no admitted source can reach, or that an earlier rule always comes before.
func (c *Config) DeadRules(now time.Time) []Diagnostic {
	var dead []Diagnostic
	for i := range c.Rules {
		dead = append(dead, c.DeadRule(&c.Rules[i], c.Rules[:i], now)...)
	}
	return dead
}

// DeadRule is DeadRules for one rule that stands behind the earlier ones. It reports at most one fault.
func (c *Config) DeadRule(r *Rule, earlier []Rule, now time.Time) []Diagnostic {
	dead := func(why, cure string) []Diagnostic {
		message := fmt.Sprintf("rule %q can never match: %s", r.Name, why)
		return []Diagnostic{{Position: r.Position, Message: message, Suggestion: cure}}
	}
	if r.expiredAt(now) {
		return dead("it expired on "+r.Expires.UTC().Format(time.RFC3339), "remove it, or move expires")
	}
	if len(r.From) > 0 && !slices.ContainsFunc(r.From, c.reachable) {
		return dead("allow_from or deny_from shuts out every address in its from", "change one of them")
	}
	for i := range earlier {
		if e := &earlier[i]; e.shadows(r) {
			return dead(fmt.Sprintf("rule %q (%s) comes first and matches every client that it does", e.Name,
				e.Position), "move it before that rule, or merge the two")
		}
	}
	return nil
}

// RiskyRules reports the rules that allow more than their author is likely to mean.
func (c *Config) RiskyRules() []Diagnostic {
	var risky []Diagnostic
	warn := func(r *Rule, cure, format string, args ...any) {
		risky = append(risky, Diagnostic{Position: r.Position, Message: fmt.Sprintf(format, args...), Suggestion: cure})
	}
	for i := range c.Rules {
		r := &c.Rules[i]
		switch {
		case r.Deny:
		case r.AccountFrom == FromEmailUser && len(r.Emails) == 0:
			warn(r, `add email = ["*@example.com"] with your domain`,
				`rule %q has account_from = "email_user" but no email condition, so an address in any domain counts`,
				r.Name)
		case r.Password == PasswordLogin && len(c.DenyAccounts) > 0:
			warn(r, `use password = "pam" and accounts = ["*"]`,
				`rule %q has password = "login", under which deny_accounts can end a session only just after it starts`,
				r.Name)
		}
	}
	return risky
}

// ShowsLogins reports whether the server can see the outcome of a login_program's own
// prompt. Any other program is taken as the session, prompt and all.
func ShowsLogins(loginProgram string) bool {
	return KindOfLogin(loginProgram) != OtherProgram
}

func (c *Config) reachable(network netip.Prefix) bool {
	return !networkWithin(c.DenyFrom, network) &&
		(len(c.AllowFrom) == 0 || slices.ContainsFunc(c.AllowFrom, network.Overlaps))
}

func networkWithin(networks []netip.Prefix, inner netip.Prefix) bool {
	return slices.ContainsFunc(networks, func(outer netip.Prefix) bool {
		return outer.Bits() <= inner.Bits() && outer.Overlaps(inner)
	})
}

// shadows reports whether r matches every client that later does. A pattern
// covers another if it matches that one's own text, stars included.
func (r *Rule) shadows(later *Rule) bool {
	for _, condition := range &nameConditions {
		mine := *condition.patterns(r)
		fits := func(pattern string) bool { return r.fits(condition.field, mine, pattern) }
		if !covers(len(mine), *condition.patterns(later), fits) {
			return false
		}
	}
	return r.Anonymous == later.Anonymous && r.CA == later.CA &&
		(len(r.MemberOf) == 0 || r.AccountFrom == later.AccountFrom) &&
		covers(len(r.MemberOf), later.MemberOf, func(g string) bool { return slices.Contains(r.MemberOf, g) }) &&
		covers(len(r.Subjects), later.Subjects, r.hasSubject) &&
		covers(len(r.Subtrees), slices.Concat(later.Subtrees, later.Subjects), r.hasSubtree) &&
		covers(len(r.Pins), later.Pins, func(pin Pin) bool { return slices.Contains(r.Pins, pin) }) &&
		covers(len(r.From), later.From, func(network netip.Prefix) bool { return networkWithin(r.From, network) }) &&
		(r.Expires.IsZero() || !later.Expires.IsZero() && !later.Expires.After(r.Expires))
}

// covers reports whether a condition with that many entries holds whenever one
// of the narrower entries does.
func covers[T any](entries int, narrower []T, holds func(T) bool) bool {
	return entries == 0 ||
		len(narrower) > 0 && !slices.ContainsFunc(narrower, func(entry T) bool { return !holds(entry) })
}

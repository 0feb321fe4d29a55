package issue

import (
	"fmt"
	"time"

	"telnetsd/cmd/telnetsctl/internal/draft"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/conf"
	"telnetsd/handler/access"
	"telnetsd/handler/trust"
)

// mapping is the rule that lets a new certificate in: one that exists, or a file that is still to be written.
type mapping struct {
	name string
	file *draft.File
}

const ruleHint = "change that rule (%s), or add --no-rule to issue the certificate all the same"

// planMapping finds the rule that maps the client to the account, or drafts
// one. A draft never undoes what the operator wrote: it would lift the limits
// of a rule that holds for some addresses or some time only.
func planMapping(
	out *report.Printer, cfg *conf.Config, client trust.Client, account ident.Account, isRoot bool,
) (mapping, error) {
	file := draft.ForAccount(cfg, client.CAs[0], account, isRoot)
	for i, outcome := range cfg.Explain(conf.Request{Leaf: client.Leaf, CAs: client.CAs}) {
		rule := &cfg.Rules[i]
		if !outcome.CertificateMatches() {
			continue
		}
		limited := !outcome.Matched
		verdict := decideUnder(cfg, *rule, client, account)
		fault := whyNotFor(rule, verdict, isRoot)
		switch {
		case fault == "" && outcome.Key == "expires":
			fault = "has expired"
		case fault == "":
			if limited {
				out.Warnf("rule %q admits it from %v only", rule.Name, rule.From)
			}
			warnIfRefused(out, verdict)
			return mapping{name: rule.Name}, nil
		case outcome.Key == "expires", limited && readBefore(cfg, rule.Position.File, file.Path):
			continue
		}
		return mapping{}, failure.WithHint(fmt.Errorf("rule %q covers a certificate for %s, but %s", rule.Name, account,
			fault), ruleHint, rule.Position)
	}
	drafted := conf.Rule{
		Name: file.RuleName, Accounts: []string{string(account)}, AllowRoot: isRoot,
		Profiles: []string{conf.DefaultProfile},
	}
	warnIfRefused(out, decideUnder(cfg, drafted, client, account))
	return mapping{file.RuleName, &file}, nil
}

// decideUnder asks what the server would do if this were its only rule, and held at any time and from any address.
func decideUnder(cfg *conf.Config, rule conf.Rule, client trust.Client, account ident.Account) *access.Verdict {
	rule.From, rule.Expires = nil, time.Time{}
	only := *cfg
	only.Rules = []conf.Rule{rule}
	attempt := access.Attempt{Assumed: &conf.Request{Leaf: client.Leaf, CAs: client.CAs}, Asked: string(account)}
	if len(rule.Profiles) > 0 {
		attempt.Profile = rule.Profiles[0]
	}
	return access.Decide(&only, attempt)
}

// whyNotFor says why a rule that matches would not log the client in to the account.
func whyNotFor(rule *conf.Rule, verdict *access.Verdict, isRoot bool) string {
	switch {
	case rule.Deny:
		return "has deny = true"
	case verdict.Refusal != nil && verdict.Reached < access.Account:
		return "does not give that account"
	case isRoot && !rule.AllowRoot && rule.Password != conf.PasswordLogin:
		return "lacks allow_root = true"
	}
	return ""
}

// warnIfRefused tells of what a change to the account or to deny_accounts can
// mend without a new certificate. That it does not exist has been said already.
func warnIfRefused(out *report.Printer, verdict *access.Verdict) {
	if verdict.Refusal != nil && verdict.Account.Name != "" {
		out.Warnf("the server would refuse this account: %v", verdict.Refusal)
	}
}

func readBefore(cfg *conf.Config, file, other string) bool {
	return file == cfg.Path || file < other
}

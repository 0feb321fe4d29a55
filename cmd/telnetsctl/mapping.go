package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/safepath"
	"telnetsd/handler/access"
	"telnetsd/handler/trust"
)

// mapping is the rule that lets a new certificate in. Only one that is still
// to be written has a file.
type mapping struct {
	name, file, text string
}

const ruleHint = "change that rule (%s), or add --no-rule to issue the certificate all the same"

// planMapping finds the rule that maps the client to the account, or drafts
// one. A draft never undoes what the operator wrote: it would lift the limits
// of a rule that holds for some addresses or some time only.
func planMapping(inv *invocation, cfg *conf.Config, client trust.Client, account string, isRoot bool) (mapping, error) {
	draft := draftMapping(cfg, client.CAs[0], account, isRoot)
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
				inv.warnf("rule %q admits it from %v only", rule.Name, rule.From)
			}
			warnIfRefused(inv, verdict)
			return mapping{name: rule.Name}, nil
		case outcome.Key == "expires", limited && readBefore(cfg, rule.Position.File, draft.file):
			continue
		}
		return mapping{}, withHint(fmt.Errorf("rule %q covers a certificate for %s, but %s", rule.Name, account,
			fault), ruleHint, rule.Position)
	}
	drafted := conf.Rule{
		Name: draft.name, Accounts: []string{account}, AllowRoot: isRoot, Profiles: []string{conf.DefaultProfile},
	}
	warnIfRefused(inv, decideUnder(cfg, drafted, client, account))
	return draft, nil
}

// decideUnder asks what the server would do if this were its only rule, and held at any time and from any address.
func decideUnder(cfg *conf.Config, rule conf.Rule, client trust.Client, account string) *access.Verdict {
	rule.From, rule.Expires = nil, time.Time{}
	only := *cfg
	only.Rules = []conf.Rule{rule}
	attempt := access.Attempt{Assumed: &conf.Request{Leaf: client.Leaf, CAs: client.CAs}, Asked: account}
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
func warnIfRefused(inv *invocation, verdict *access.Verdict) {
	if verdict.Refusal != nil && verdict.Account.Name != "" {
		inv.warnf("the server would refuse this account: %v", verdict.Refusal)
	}
}

func readBefore(cfg *conf.Config, file, other string) bool {
	return file == cfg.Path || file < other
}

// draftMapping names the rule and its file after the account, with a number
// where that name is taken. checkIssuable has made it safe for both.
func draftMapping(cfg *conf.Config, caName, account string, isRoot bool) mapping {
	var m mapping
	for n := 1; ; n++ {
		m.name = numbered(account, n)
		m.file = filepath.Join(filepath.Dir(cfg.Path), rulesFolder, m.name+".hcl")
		if _, err := os.Lstat(m.file); err != nil && !hasRule(cfg, m.name) {
			break
		}
	}
	rule := ruleDraft{name: m.name, ca: caName, key: "common_name", value: account, accounts: []string{account},
		allowRoot: isRoot}
	m.text = "# Added by telnetsctl issue. It is yours to edit.\n" + rule.String()
	return m
}

func numbered(name string, n int) string {
	if n == 1 {
		return name
	}
	return name + "_" + strconv.Itoa(n)
}

func hasRule(cfg *conf.Config, name string) bool {
	return slices.ContainsFunc(cfg.Rules, func(rule conf.Rule) bool { return rule.Name == name })
}

func (m mapping) write() error {
	if m.file == "" {
		return nil
	}
	folder, err := safepath.MakeFolder(filepath.Dir(m.file), safepath.Policy, 0o755)
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Create(filepath.Base(m.file), []byte(m.text), 0o644)
}

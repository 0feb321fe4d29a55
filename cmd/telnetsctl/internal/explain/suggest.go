package explain

import (
	"cmp"
	"crypto/x509"
	"slices"
	"strings"

	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/draft"
	"telnetsd/cmd/telnetsctl/internal/verdict"
	"telnetsd/conf"
	"telnetsd/conf/dn"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
)

// suggestRule drafts a rule for an unmapped certificate. It drafts none where a rule
// fails only on from, expires or member_of: pasting it would lift that limit.
func (e *Explanation) suggestRule(cfg *conf.Config, a verdict.Attempt) string {
	if e.Reason != reason.Unmapped || len(a.Chain) == 0 ||
		slices.ContainsFunc(e.Rules, conf.RuleOutcome.CertificateMatches) {
		return ""
	}
	leaf := a.Chain[0]
	name := leaf.Subject.CommonName
	if conf.CheckAccountName(name) != nil {
		name = "new"
	}
	rule := draft.Rule{
		Name: draft.FreeName(cfg, name), CA: e.Decision.Client.CAs[0], Profile: a.Request.Profile,
		Accounts: []string{cmp.Or(string(a.Account), likelyAccount(leaf))},
	}
	rule.Key, rule.Value = conditionFor(leaf)
	return rule.String()
}

// likelyAccount never offers root or a system account: the common name is the
// stranger's to choose, and the rule may be pasted unread.
func likelyAccount(leaf *x509.Certificate) string {
	if account, err := access.Lookup(leaf.Subject.CommonName); err == nil && account.UID != 0 && !account.IsSystem() {
		return account.Name
	}
	return "ACCOUNT"
}

// conditionFor picks a condition with no wildcard that this certificate meets.
func conditionFor(leaf *x509.Certificate) (key, value string) {
	if upns, _ := conf.UPNs(leaf); len(upns) == 1 && strings.Contains(upns[0], "@") && !strings.Contains(upns[0], "*") {
		return "upn", upns[0]
	}
	identity := certfile.Summarize(leaf)
	subject, err := dn.FromDER(leaf.RawSubject)
	if err != nil || identity.Subject == "" {
		return "spki_sha256", identity.SPKISHA256
	}
	if name := leaf.Subject.CommonName; identity.Subject == "CN="+name && conf.CheckAccountName(name) == nil {
		return "common_name", name
	}
	return "subject", subject.String()
}

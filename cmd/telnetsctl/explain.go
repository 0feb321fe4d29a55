package main

import (
	"cmp"
	"crypto/x509"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/conf"
	"telnetsd/conf/dn"
	"telnetsd/conf/reason"
	"telnetsd/conf/text"
	"telnetsd/handler/access"
)

func explainCommand() command {
	return command{
		name:    "explain",
		args:    "[CERT]",
		summary: "say what the server would do with a certificate, and why",
		help: `Puts a client's certificate through the server's own checks. It shows its names
(the UPN and user id too), each stage, and why each rule does or does not match.
For a certificate that no rule maps, it prints a rule to paste. It fails if the
client would be refused.`,
		json: true,
		setup: func(flags *flag.FlagSet) action {
			o := new(explainOptions)
			flags.StringVar(&o.account, "account", "",
				"the `ACCOUNT` that the client asks for, as with telnets -l (default: the rule's first)")
			flags.BoolVar(&o.anonymous, "anonymous", false, "explain a client without a certificate, instead of CERT")
			flags.Func("from", "the client's IP `ADDRESS`; without it, no rule with a from condition matches,\n"+
				"and allow_from and deny_from are not applied", o.setFrom)
			flags.StringVar(&o.profile, "profile", conf.DefaultProfile, "the profile `NAME` of the listener")
			flags.Func("password-file", passwordFileUsage, cli.NonEmpty(&o.passwordFile))
			return o.run
		},
	}
}

type explainOptions struct {
	account, profile string
	passwordFile     string
	from             netip.Addr
	anonymous        bool
}

type explanation struct {
	Certificate *explainedCertificate `json:"certificate,omitempty"`
	verdict
	SuggestedRule string `json:"suggested_rule,omitempty"`
	LaunchWarning string `json:"launch_warning,omitempty"`
}

type explainedCertificate struct {
	certificateSummary
	UPN    string `json:"upn,omitempty"`
	UserID string `json:"user_id,omitempty"`
}

func (o *explainOptions) setFrom(text string) error {
	address, err := netip.ParseAddr(text)
	if err != nil {
		return errors.New("give one IP address, without a port")
	}
	o.from = address.Unmap().WithZone("")
	return nil
}

func (o *explainOptions) run(inv *invocation, args []string) (err error) {
	if o.anonymous == (len(args) == 1) {
		return usagef("give either CERT or --anonymous")
	}
	a := attempt{request: conf.Request{From: o.from, Profile: o.profile, Now: time.Now()}, account: o.account}
	if !o.anonymous {
		a.chain, err = readClientFile(args[0], o.passwordFile)
		if errors.Is(err, fs.ErrNotExist) {
			return withHint(err, "CERT is the client's file, such as the ACCOUNT.pem that issue wrote")
		} else if err != nil {
			return err
		}
	}
	e := explain(inv.config(), a)
	if inv.json {
		err = inv.printJSON(e)
	} else {
		e.print(inv)
	}
	if err == nil && !e.Allowed {
		return errReported
	}
	return err
}

func explain(config string, a attempt) (e explanation) {
	if len(a.chain) > 0 {
		e.Certificate = &explainedCertificate{certificateSummary: summarize(a.chain[0])}
		e.Certificate.UPN, e.Certificate.UserID = conf.DirectoryNames(a.chain[0])
	}
	cfg, err := conf.LoadPolicy(config)
	if err == nil || errors.Is(err, conf.ErrNoRules) {
		e.verdict = judge(cfg, a)
		e.SuggestedRule = suggestRule(cfg, a, e.verdict)
		e.LaunchWarning = launchWarning(cfg, a.request.Profile, e.verdict)
	}
	if err == nil {
		err = cfg.TLS.ReadFiles()
		if outOfReach(err) {
			err = nil
		}
	}
	if err != nil {
		e.verdict = verdict{Rules: []conf.RuleOutcome{}}
		e.record(reason.Connect, err, "")
	}
	return e
}

// outOfReach reports whether err says only that the server's key is not ours to read.
func outOfReach(err error) bool {
	return errors.Is(err, conf.ErrNoCredentials) || errors.Is(err, fs.ErrPermission) && os.Geteuid() != 0
}

// suggestRule drafts a rule for an unmapped certificate. It drafts none where a
// rule fails only on from or expires: pasting it would lift that limit.
func suggestRule(cfg *conf.Config, a attempt, v verdict) string {
	if v.Reason != reason.Unmapped || len(a.chain) == 0 ||
		slices.ContainsFunc(v.Rules, conf.RuleOutcome.CertificateMatches) {
		return ""
	}
	leaf := a.chain[0]
	account := cmp.Or(a.account, likelyAccount(leaf))
	rule := ruleDraft{ca: v.cas[0], accounts: []string{account}, profile: a.request.Profile}
	rule.key, rule.value = conditionFor(leaf)
	name := leaf.Subject.CommonName
	if conf.CheckAccountName(name) != nil {
		name = "new"
	}
	for n := 1; rule.name == "" || hasRule(cfg, rule.name); n++ {
		rule.name = numbered(name, n)
	}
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
	identity := summarize(leaf)
	subject, err := dn.FromDER(leaf.RawSubject)
	if err != nil || identity.Subject == "" {
		return "spki_sha256", identity.SPKISHA256
	}
	if name := leaf.Subject.CommonName; identity.Subject == "CN="+name && conf.CheckAccountName(name) == nil {
		return "common_name", name
	}
	return "subject", subject.String()
}

func (e *explanation) print(inv *invocation) {
	if c := e.Certificate; c != nil {
		inv.printf("Certificate %s\n  serial %s, valid until %s\n  spki_sha256 %s\n",
			text.Printable(cmp.Or(c.Subject, "with an empty subject")), c.Serial, date(c.NotAfter), c.SPKISHA256)
		if c.UPN != "" {
			inv.printf("  upn %s\n", text.Printable(c.UPN))
		}
		if c.UserID != "" {
			inv.printf("  user_id %s\n", text.Printable(c.UserID))
		}
		inv.printf("\n")
	}
	table := newTable(inv.stdout)
	for _, s := range e.Steps {
		fmt.Fprintf(table, "%s\t%s\t%s\n", s.Stage, s.Reason, text.Printable(s.Detail))
	}
	if len(e.Rules) > 0 {
		fmt.Fprintln(table, "\nRules, in order:")
	}
	for _, rule := range e.Rules {
		fmt.Fprintf(table, "  %q\t%s\t%s\t%s\n", rule.Rule, text.Printable(rule.Position.String()),
			ruleStatus(rule), text.Printable(rule.Why))
	}
	_ = table.Flush()
	inv.printf("\n%s\n", e.conclusion())
	if e.LaunchWarning != "" {
		inv.printf("But no session would start: %s\n", text.Printable(e.LaunchWarning))
	}
	if e.SuggestedRule != "" {
		inv.printf("\nTo let it in, check the account and add this to %s:\n\n%s", inv.config(), e.SuggestedRule)
	}
}

func ruleStatus(rule conf.RuleOutcome) string {
	switch {
	case rule.Decides:
		return "decides"
	case rule.Matched:
		return "too late"
	default:
		return "no match"
	}
}

func (e *explanation) conclusion() string {
	switch {
	case !e.Allowed:
		return fmt.Sprintf("Refused: %s.", e.Reason)
	case e.Account == anyAccount:
		return fmt.Sprintf("Allowed to the password prompt (%s), which picks the account.", e.Password)
	case e.Password != conf.PasswordNone:
		return fmt.Sprintf("Allowed as %s, after a password (%s).", text.Printable(e.Account), e.Password)
	default:
		return fmt.Sprintf("Allowed as %s.", text.Printable(e.Account))
	}
}

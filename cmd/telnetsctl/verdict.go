package main

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"net/netip"
	"strings"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/trust"
)

// anyAccount is how rules and tests spell "whichever the password prompt picks".
const anyAccount = "*"

// attempt is a connection to imagine.
type attempt struct {
	// request has a Leaf only for a made-up certificate, which skips the
	// handshake. An invalid From skips the check of the source.
	request conf.Request
	chain   []*x509.Certificate // empty for an anonymous client
	account string              // the one asked for; "" for the rule's default
}

// step is the outcome of one stage.
type step struct {
	Stage  reason.Stage `json:"stage"`
	Reason reason.Code  `json:"reason"`
	Detail string       `json:"detail,omitempty"`
}

// verdict is what the server would do with an attempt.
type verdict struct {
	Allowed  bool               `json:"allowed"`
	Reason   reason.Code        `json:"reason"`
	Rule     string             `json:"rule,omitempty"`
	Account  string             `json:"account,omitempty"` // or anyAccount
	Password conf.Password      `json:"password,omitempty"`
	Steps    []step             `json:"stages"`
	Rules    []conf.RuleOutcome `json:"rules"`

	cas []string // the client_ca blocks that vouch for the certificate
}

// judge has the server's own decision taken, and words it stage by stage.
func judge(cfg *conf.Config, a attempt) verdict {
	asked := access.Attempt{From: a.request.From, Profile: a.request.Profile, Now: a.request.Now, Asked: a.account}
	if a.request.Leaf != nil {
		asked.Assumed = &a.request
	}
	for _, certificate := range a.chain {
		asked.Chain = append(asked.Chain, certificate.Raw)
	}
	d := access.Decide(cfg, asked)

	v := verdict{Allowed: d.Refusal == nil, Rule: d.Grant.Rule, Rules: []conf.RuleOutcome{}, cas: d.Client.CAs}
	if d.Reached >= access.Rule {
		v.Rules = append(v.Rules, cfg.Explain(d.Request())...)
	}
	for _, stage := range stagesOf(cfg, d) {
		if d.Refusal != nil && d.Reached <= stage.last {
			v.record(stage.name, withoutPointer(d.Refusal), "")
			break
		}
		v.record(stage.name, nil, stage.detail)
	}
	if v.Allowed || d.Reached == access.Account {
		v.Password = d.Grant.Password
	}
	switch {
	case !v.Allowed:
	case v.Password == conf.PasswordNone:
		v.Account = d.Account.Name
	default:
		v.Account = cmp.Or(d.Name, anyAccount)
	}
	return v
}

// stagePlan is a stage of a connection: the last step of the decision that it
// takes, and what to say if it succeeds.
type stagePlan struct {
	name   reason.Stage
	last   access.Step
	detail string
}

func stagesOf(cfg *conf.Config, d *access.Verdict) []stagePlan {
	stages := []stagePlan{{reason.Connect, access.Source, describeSource(cfg, d.From)}}
	if d.Assumed == nil {
		stages = append(stages, stagePlan{reason.Handshake, access.Certificate, describeTrust(d.Client)})
	}
	granted := fmt.Sprintf("rule %q, profile %q", d.Grant.Rule, d.Grant.Profile.Name)
	if d.Grant.Password == conf.PasswordNone {
		return append(stages, stagePlan{reason.Authorize, access.Account, granted})
	}
	return append(stages,
		stagePlan{reason.Authorize, access.Choice, granted},
		stagePlan{reason.Password, access.Account, "if the password is right"})
}

func describeSource(cfg *conf.Config, from netip.Addr) string {
	switch {
	case from.IsValid():
		return "from " + from.String()
	case len(cfg.AllowFrom)+len(cfg.DenyFrom) > 0:
		return "no address was given, so allow_from and deny_from were not applied"
	}
	return ""
}

func describeTrust(client trust.Client) string {
	detail := "no certificate"
	if client.Leaf != nil {
		detail = "trusted by client_ca " + strings.Join(client.CAs, ", ")
	}
	if client.Warning != "" {
		detail += "; " + client.Warning
	}
	return detail
}

// withoutPointer rewords the one refusal whose detail only points to explain.
func withoutPointer(refusal error) error {
	if reason.Of(refusal, reason.ConfigError).Code == reason.Unmapped {
		return reason.Unmapped.Errorf("no rule matches")
	}
	return refusal
}

// record adds a step.
func (v *verdict) record(stage reason.Stage, err error, detail string) {
	v.Reason = reason.OK
	if err != nil {
		refusal := reason.Of(err, reason.ConfigError)
		v.Reason, detail = refusal.Code, refusal.Detail
	}
	v.Steps = append(v.Steps, step{stage, v.Reason, detail})
}

// meets reports whether a test block's expectation holds. Every password
// prompt meets "allow:*".
func (v *verdict) meets(expect conf.Expectation) bool {
	prompted := v.Allowed && v.Password != conf.PasswordNone
	return v.String() == expect.String() || prompted && expect.Account == anyAccount
}

// String spells the verdict as the expect key of a test block does.
func (v *verdict) String() string {
	if v.Allowed {
		return "allow:" + v.Account
	}
	return "deny:" + string(v.Reason)
}

// detail is that of the stage that decided.
func (v *verdict) detail() string {
	return v.Steps[len(v.Steps)-1].Detail
}

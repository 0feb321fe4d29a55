package main

import (
	"crypto/x509"
	"fmt"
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

// judge makes the monitor's own calls in the monitor's order. It decides nothing itself.
func judge(cfg *conf.Config, a attempt) verdict {
	v := verdict{Rules: []conf.RuleOutcome{}}
	v.Allowed = v.connect(cfg, a.request) && v.handshake(cfg, &a) && v.authorize(cfg, a)
	return v
}

// record adds a step, and reports whether the connection goes on.
func (v *verdict) record(stage reason.Stage, err error, detail string) bool {
	v.Reason = reason.OK
	if err != nil {
		refusal := reason.Of(err, reason.ConfigError)
		v.Reason, detail = refusal.Code, refusal.Detail
	}
	v.Steps = append(v.Steps, step{stage, v.Reason, detail})
	return err == nil
}

func (v *verdict) connect(cfg *conf.Config, request conf.Request) bool {
	if request.From.IsValid() {
		return v.record(reason.Connect, cfg.AdmitSource(request.From), "from "+request.From.String())
	}
	if len(cfg.AllowFrom)+len(cfg.DenyFrom) > 0 {
		return v.record(reason.Connect, nil, "no address was given, so allow_from and deny_from were not applied")
	}
	return v.record(reason.Connect, nil, "")
}

func (v *verdict) handshake(cfg *conf.Config, a *attempt) bool {
	if a.request.Leaf != nil {
		return true
	}
	var sent [][]byte
	for _, certificate := range a.chain {
		sent = append(sent, certificate.Raw)
	}
	client, err := trust.Verify(cfg, sent, a.request.Now)
	a.request.Leaf, a.request.CAs, v.cas = client.Leaf, client.CAs, client.CAs
	detail := "no certificate"
	if client.Leaf != nil {
		detail = "trusted by client_ca " + strings.Join(client.CAs, ", ")
	}
	if client.Warning != "" {
		detail += "; " + client.Warning
	}
	return v.record(reason.Handshake, err, detail)
}

func (v *verdict) authorize(cfg *conf.Config, a attempt) bool {
	v.Rules = append(v.Rules, cfg.Explain(a.request)...)
	grant, err := cfg.Match(a.request)
	if v.Rule = grant.Rule; err != nil {
		if reason.Of(err, reason.ConfigError).Code == reason.Unmapped {
			err = reason.Unmapped.Errorf("no rule matches") // The server's detail only points here.
		}
		return v.record(reason.Authorize, err, "")
	}
	account, err := access.Authorize(grant, a.account)
	if !v.record(reason.Authorize, err, fmt.Sprintf("rule %q, profile %q", grant.Rule, grant.Profile.Name)) {
		return false
	}
	v.Account, v.Password = account.Name, grant.Password
	return grant.Password == conf.PasswordNone || v.password(grant, a.account)
}

// password assumes the right password. Where it is clear whose, the account
// then gets the check that the monitor gives it.
func (v *verdict) password(grant conf.Grant, asked string) bool {
	name := anyAccount
	switch {
	case grant.Password == conf.PasswordLogin:
	case asked != "" && access.Permits(grant, asked):
		name = asked
	case len(grant.Accounts) == 1:
		name = grant.Accounts[0]
	}
	if name != anyAccount {
		if _, err := access.Admit(grant, name); err != nil {
			return v.record(reason.Password, err, "")
		}
	}
	v.Account = name
	return v.record(reason.Password, nil, "if the password is right")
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

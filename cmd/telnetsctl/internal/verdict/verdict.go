// Package verdict puts an imagined connection to the server's own decision, and words the
// outcome stage by stage, for explain and for the test blocks of a configuration.
package verdict

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"net/netip"
	"strings"

	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/audit"
	"telnetsd/handler/trust"
)

// AnyAccount is how rules and tests spell "whichever the password prompt picks".
const AnyAccount ident.Account = "*"

// Attempt is a connection to imagine.
type Attempt struct {
	// Request has a Leaf only for a made-up certificate, which skips the
	// handshake. An invalid From skips the check of the source.
	Request   conf.Request
	Chain     []*x509.Certificate // empty for an anonymous client
	Account   ident.Account       // the one asked for; "" for the rule's default
	Directory access.Directory    // nil for this machine's
}

// Stage is the outcome of one stage of a connection.
type Stage struct {
	Stage  reason.Stage `json:"stage"`
	Reason reason.Code  `json:"reason"`
	Detail string       `json:"detail,omitempty"`
}

// Verdict is what the server would do with an attempt. Its JSON form is part of the output of explain.
type Verdict struct {
	Allowed  bool           `json:"allowed"`
	Reason   reason.Code    `json:"reason"`
	Rule     string         `json:"rule,omitempty"`
	Account  ident.Account  `json:"account,omitempty"` // or AnyAccount
	Holder   ident.Account  `json:"holder,omitempty"`
	SID      string         `json:"sid,omitempty"`
	SIDCheck audit.SIDCheck `json:"sid_check,omitempty"`
	Password conf.Password  `json:"password,omitempty"`
	Stages   []Stage        `json:"stages"`

	// Decision is what the words are taken from.
	Decision *access.Verdict `json:"-"`
}

// Judge has the server's own decision taken.
func Judge(cfg *conf.Config, a Attempt) Verdict { return conclude(cfg, begin(a)) }

// begin returns a decision that has taken no step yet.
func begin(a Attempt) *access.Verdict {
	d := &access.Verdict{Attempt: access.Attempt{
		From: a.Request.From, Profile: a.Request.Profile, Now: a.Request.Now, Asked: string(a.Account),
		Directory: a.Directory,
	}}
	if a.Request.Leaf != nil {
		d.Assumed = &a.Request
	}
	for _, certificate := range a.Chain {
		d.Chain = append(d.Chain, certificate.Raw)
	}
	return d
}

func conclude(cfg *conf.Config, d *access.Verdict) Verdict {
	v := Verdict{Allowed: d.Advance(cfg, access.Account) == nil, Decision: d}
	var known audit.Record
	d.Annotate(&known)
	v.Rule, v.Holder, v.SID, v.SIDCheck = known.Rule, ident.Account(known.Holder), known.SID, known.SIDCheck
	for _, stage := range stagesOf(cfg, d) {
		if d.Refusal != nil && d.Reached <= stage.last {
			v.Refuse(stage.name, d.Refusal)
			break
		}
		v.Reason, v.Stages = reason.OK, append(v.Stages, Stage{stage.name, reason.OK, stage.detail})
	}
	if v.Allowed || d.Reached == access.Account {
		v.Password = d.Grant.Password
	}
	if v.Allowed {
		v.Account = cmp.Or(ident.Account(d.Account.Name), AnyAccount)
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
	// A certificate that is not its holder's is refused before anyone is asked for a password.
	impostor := d.Grant.Derived && d.Holder.Name == "" && d.Refusal != nil &&
		reason.Of(d.Refusal, reason.ConfigError).Code == reason.AccountDenied
	if d.Grant.Password == conf.PasswordNone || impostor {
		return append(stages, stagePlan{reason.Authorize, access.Account, granted})
	}
	condition := "if the password is right"
	if d.Holder.Name != "" {
		condition = fmt.Sprintf("if the password of %s is right", d.Holder.Name)
	}
	return append(stages,
		stagePlan{reason.Authorize, access.Choice, granted},
		stagePlan{reason.Password, access.Account, condition})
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

// Refuse ends the verdict at a stage. An error without a reason code counts as config_error.
func (v *Verdict) Refuse(stage reason.Stage, err error) {
	refusal := *reason.Of(err, reason.ConfigError)
	if refusal.Code == reason.Unmapped {
		refusal.Detail = "no rule matches" // The server's own detail only points to explain.
	}
	v.Allowed, v.Account, v.Reason = false, "", refusal.Code
	v.Stages = append(v.Stages, Stage{stage, refusal.Code, refusal.Detail})
}

// String spells the verdict as the expect key of a test block does.
func (v *Verdict) String() string {
	if v.Allowed {
		return "allow:" + string(v.Account)
	}
	return "deny:" + string(v.Reason)
}

// Detail is that of the stage that decided.
func (v *Verdict) Detail() string {
	return v.Stages[len(v.Stages)-1].Detail
}

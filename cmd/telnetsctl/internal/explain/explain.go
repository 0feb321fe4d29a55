// Package explain says what the server would do with one client, and why.
package explain

import (
	"errors"
	"net/netip"
	"os"

	"telnetsd/cmd/telnetsctl/internal/accounts"
	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/cmd/telnetsctl/internal/verdict"
	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/preflight"
	"telnetsd/pam"
)

// Attempt is the connection to explain.
type Attempt = verdict.Attempt

// Explanation is the answer of explain. Its JSON form is the output of "explain --json".
type Explanation struct {
	Certificate *Certificate `json:"certificate,omitempty"`
	verdict.Verdict
	Rules []conf.RuleOutcome `json:"rules"`
	// PAM is "" if it was not asked: without root, or before an account is known.
	PAM           PAMVerdict `json:"pam,omitempty"`
	PAMDetail     string     `json:"pam_detail,omitempty"`
	SuggestedRule string     `json:"suggested_rule,omitempty"`
	LaunchWarning string     `json:"launch_warning,omitempty"`
}

// Certificate holds the names of the client's certificate.
type Certificate struct {
	certfile.Summary
	UPN    string `json:"upn,omitempty"`
	UserID string `json:"user_id,omitempty"`
	SID    string `json:"sid,omitempty"`
}

// PAMVerdict is what PAM's account stack says of the account and its holder.
type PAMVerdict string

// The values of the field pam.
const (
	PAMAllowed PAMVerdict = "allowed"
	PAMRefused PAMVerdict = "refused"
	PAMAged    PAMVerdict = "password_expired" // It admits the account once its password is changed.
	PAMUnknown PAMVerdict = "unknown"          // An outage or a broken stack has prevented a verdict.
)

// AskPAM returns PAM's verdict on an account, as preflight.Account does.
type AskPAM func(cfg *conf.Config, profile conf.Profile, account pam.Account, from netip.Addr) error

// SystemPAM returns this machine's AskPAM, or nil without root.
func SystemPAM() AskPAM {
	if os.Geteuid() != 0 {
		return nil
	}
	return preflight.Account
}

// Explain judges an attempt under the configuration at path. With a nil ask, PAM has no say.
func Explain(path string, a Attempt, ask AskPAM) Explanation {
	e := Explanation{Rules: []conf.RuleOutcome{}}
	if len(a.Chain) > 0 {
		leaf := a.Chain[0]
		e.Certificate = &Certificate{Summary: certfile.Summarize(leaf)}
		e.Certificate.UPN, e.Certificate.UserID = conf.DirectoryNames(leaf)
		e.Certificate.SID, _ = conf.SID(leaf) // The verdict says if a malformed SID matters.
	}
	cfg, err := conf.LoadPolicy(path)
	if err == nil || errors.Is(err, conf.ErrNoRules) {
		e.judge(cfg, a, ask)
	}
	if err == nil {
		if err = cfg.TLS.ReadFiles(); site.KeyOutOfReach(err) {
			err = nil
		}
	}
	if err != nil {
		e.Verdict, e.Rules, e.PAM, e.PAMDetail = verdict.Verdict{}, []conf.RuleOutcome{}, "", ""
		e.Refuse(reason.Connect, err)
	}
	return e
}

func (e *Explanation) judge(cfg *conf.Config, a Attempt, ask AskPAM) {
	e.Verdict = verdict.Judge(cfg, a)
	d := e.Decision
	if d.Reached >= access.Rule {
		e.Rules = append(e.Rules, cfg.Explain(d.Request())...)
	}
	e.SuggestedRule = e.suggestRule(cfg, a)
	if !e.Allowed || d.Account.Name == "" {
		return
	}
	shared := d.Holder.Name != "" && d.Holder.UID != d.Account.UID
	password := d.Grant.Password
	if shared {
		password = conf.PasswordNone // The password is not this account's.
	}
	if err := accounts.SessionObstacle(cfg, d.Grant.Profile, password, d.Account, pam.ReadShadow()); err != nil {
		e.LaunchWarning = err.Error()
	}
	if ask == nil {
		return
	}
	if shared {
		err := ask(cfg, d.Grant.Profile, d.Holder, d.From)
		e.notePAM(d.Holder, err)
		if refusal := d.HolderRefusal(err); refusal != nil {
			e.Refuse(reason.Launch, refusal)
			return
		}
	}
	// Another program in login's place may not use PAM at all.
	if len(d.Grant.Profile.Command) > 0 || password != conf.PasswordNone || preflight.IsSystemLogin(cfg.LoginProgram) {
		e.judgeAccount(ask(cfg, d.Grant.Profile, d.Account, d.From), password)
	}
}

// judgeAccount applies PAM's verdict on the account, with the code under which the server would record a refusal.
func (e *Explanation) judgeAccount(err error, password conf.Password) {
	e.notePAM(e.Decision.Account, err)
	switch {
	case !errors.Is(err, pam.ErrAccountRefused):
	case password == conf.PasswordNone:
		e.Refuse(reason.Launch, reason.LaunchFailed.Errorf("%s", e.PAMDetail))
	default:
		e.Stages = e.Stages[:len(e.Stages)-1]
		e.Refuse(reason.Password, reason.PasswordFailed.Errorf("%s", e.PAMDetail))
	}
}

// notePAM records one verdict. One that admits does not hide an earlier one that had something to say.
func (e *Explanation) notePAM(account pam.Account, err error) {
	switch {
	case err == nil && e.PAM == "":
		e.PAM = PAMAllowed
	case errors.Is(err, pam.ErrAccountRefused):
		e.PAM = PAMRefused
	case errors.Is(err, pam.ErrPasswordAged):
		e.PAM = PAMAged
	case err != nil:
		e.PAM = PAMUnknown
	}
	if err != nil {
		e.PAMDetail = account.Name + ": " + err.Error()
	}
}

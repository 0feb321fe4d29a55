package monitor

import (
	"errors"
	"os"
	"reflect"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/link"
	"telnetsd/handler/watch"
)

// authorize maps the client to a rule and, once Telnet has said which account it
// asks for, to an account. From then on a withdrawal reaches the connection.
func (a *attempt) authorize() error {
	if err := a.enter(phaseNegotiate); err != nil {
		return err
	}
	if err := a.advance(access.Rule); err != nil {
		return err
	}
	if err := a.negotiate(); err != nil {
		return err
	}
	if err := a.advance(access.Choice); err != nil {
		return &wrongAccountError{refusal: err, offered: a.verdict.Grant.Accounts}
	}
	// Behind a password, nothing about the account is looked up until that is right.
	if a.verdict.Grant.Password == conf.PasswordNone {
		if err := a.advance(access.Account); err != nil {
			return err
		}
	}
	if err := a.publish(); err != nil {
		return err
	}
	a.listing.join(a.cfg, a.Options, a.interrupts)
	a.trail.record(reason.OK, "")
	return nil
}

// advance takes steps of the decision, and notes for the records what they have found.
func (a *attempt) advance(last access.Step) error {
	defer a.verdict.Annotate(&a.trail.known)
	return a.verdict.Advance(a.cfg, last)
}

// negotiate learns the client's terminal, and the account that it asks for, unchecked.
func (a *attempt) negotiate() error {
	profile := a.verdict.Grant.Profile
	order := &link.Negotiate{DefaultType: profile.DefaultTerm, SizeProbe: profile.SizeProbe, Trace: a.TraceOptions}
	order.Max.Columns, order.Max.Rows = profile.MaxColumns, profile.MaxRows
	a.gateway.send(order)
	m, err := expect[*link.Terminal](a.connection, phaseNegotiate)
	if err != nil {
		return err
	}
	if a.TraceOptions {
		a.trail.log.Note("connection " + a.trail.known.Connection + " negotiated: " + m.Trace)
	}
	a.terminal, a.verdict.Asked = m.Info.Clean(order.Options()), m.Info.User
	return nil
}

// publish gives the records and the registry what the verdict says by now, or returns its refusal.
func (a *attempt) publish() error {
	v, entry := a.verdict, &a.listing.entry
	v.Annotate(&a.trail.known)
	if v.Refusal != nil {
		// A client at a prompt is told the same whether the watcher or this look finds a withdrawal first.
		code := reason.Of(v.Refusal, reason.ConfigError).Code
		if a.changedAtPrompt && (code.BlamesClient() || code == reason.SourceDenied) {
			return &reason.Error{Code: reason.Revoked, Detail: v.Refusal.Error()}
		}
		return v.Refusal
	}
	if v.Reached == access.Account {
		if !privileged() && v.Grant.Password != conf.PasswordLogin && int(v.Account.UID) != os.Geteuid() {
			return reason.AccountDenied.Errorf("telnetsd runs without root, so it cannot give the account %q", v.Account.Name)
		}
		a.trail.known.Account, entry.Granted, entry.Binding = v.Account.Name, v.Name, v.Binding()
	}
	entry.Group, entry.Authorities = group(a.Identity), watch.Authorities(a.cfg)
	entry.Chain, entry.Expires = v.Chain, v.Client.Expires
	entry.Password = entry.Password || v.Grant.Password != conf.PasswordNone
	return a.listing.update()
}

// decideAgain takes the verdict anew, from the files as they are now, if they may have
// changed or something in it has expired. It reports whether the session would now be another.
//
// The connection is listed by now, so a change that comes after this look finds it.
func (a *attempt) decideAgain() (different bool, err error) {
	earlier, before := a.verdict, a.terms()
	expired := func(t time.Time) bool { return !t.IsZero() && time.Now().After(t) }
	changed := expired(earlier.Grant.Expires) || expired(earlier.Client.Expires) || watch.Changed(a.cfg.Sources)
	if !changed && watch.Stamp(a.cfg.Sources, a.readAt) != "" {
		return false, nil
	}
	a.readAt, a.changedAtPrompt = time.Now(), a.changedAtPrompt || changed && a.session.relay != nil
	a.cfg, err = a.LoadPolicy()
	if err != nil && !errors.Is(err, conf.ErrNoRules) {
		return true, reason.Of(err, reason.ConfigError)
	}
	a.trail.log.File, a.trail.required, a.limits = a.cfg.Audit.File, a.cfg.Audit.Required, a.cfg.Limits
	if earlier.Reached == access.Account {
		a.verdict = earlier.Again(a.cfg)
	} else { // A prompt is yet to find the account, and the rule must still ask for that prompt.
		a.verdict = &access.Verdict{Attempt: earlier.Attempt}
		if a.verdict.Advance(a.cfg, access.Choice) == nil && a.verdict.Grant.Password != earlier.Grant.Password {
			return true, errSettingChanged("password")
		}
	}
	return !reflect.DeepEqual(a.terms(), before), a.publish()
}

// terms holds the settings under which a program is prepared.
type terms struct {
	profile      conf.Profile
	loginProgram string
	audit        conf.Audit
}

func (a *attempt) terms() terms { return terms{a.profile(), a.cfg.LoginProgram, a.cfg.Audit} }

func errSettingChanged(key string) error {
	return reason.ConfigError.Errorf("%s was changed during the login; connect again", key)
}

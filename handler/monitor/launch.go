package monitor

import (
	"cmp"
	"strings"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/preflight"
)

// maxDecisions bounds how often a login is decided again while its profile keeps changing.
const maxDecisions = 3

// launch starts the session of a client that has logged in. It writes "launch ok"
// only once the shell or the command is there.
func (a *attempt) launch() error {
	if err := a.enter(phaseLaunch); err != nil {
		return err
	}
	a.charges.source.Release()
	if err := a.decideLast(a.prepareLaunch); err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	s := a.session
	s.profile, s.account, s.recheck = a.profile(), a.verdict.Account, a.accountRecheck()
	s.reportsStatus = len(s.profile.Command) > 0 && a.verdict.Grant.Password != conf.PasswordLogin
	s.wrapsLogin = privileged() && a.usesLogin() && conf.KindOfLogin(a.cfg.LoginProgram) == conf.LoginWrapper
	if err := a.startProgram(); err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	recorded, err := s.keepRecording()
	if err != nil {
		return err
	}
	s.launched, a.listing.entry.Launched = true, true
	if err := a.listing.update(); err != nil {
		return err
	}
	detail := strings.Trim(recorded+"; "+a.listing.warning(), "; ")
	if !a.followsLogin() {
		a.trail.record(reason.OK, detail)
	} else if err := a.followLogin(detail); err != nil {
		return err
	}
	if err := a.trail.complete(); err != nil {
		return err
	}
	a.relay()
	s.closeRecording() // The gateway has its own descriptor.
	return nil
}

// decideLast comes right before a program starts. It runs prepare, which may take long, and
// only then looks at the files. If they now give another session, it prepares that one.
func (a *attempt) decideLast(prepare func() error) error {
	for range maxDecisions {
		if err := prepare(); err != nil {
			return err
		}
		if different, err := a.decideAgain(); err != nil || !different {
			return cmp.Or(err, a.interrupted())
		}
	}
	return errSettingChanged("the profile")
}

func (a *attempt) prepareLaunch() error {
	if err := a.prepareRecords(); err != nil {
		return err
	}
	// A login that is yet to ask has no account to look at.
	if privileged() && a.verdict.Account.Name != "" {
		if err := preflight.Session(a.cfg, a.profile(), a.verdict.Account); err != nil {
			return err
		}
		go hastenScope()
	}
	defer a.verdict.Annotate(&a.trail.known)
	return a.verdict.Confirm(a.cfg)
}

func (a *attempt) startProgram() (err error) {
	s := a.session
	switch {
	case s.process != nil: // It is login, which has asked for the password.
	case a.verdict.Grant.Password == conf.PasswordLogin:
		err = a.startLogin("")
	case a.usesLogin():
		err = a.startLogin(s.account.Name)
	case !privileged():
		s.process, err = s.pty.StartDirect(s.account, s.profile.Command, a.origin())
	default:
		err = a.startCommand()
	}
	return err
}

func (a *attempt) profile() conf.Profile { return a.verdict.Grant.Profile }

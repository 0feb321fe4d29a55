package monitor

import (
	"cmp"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
	"telnetsd/handler/preflight"
	"telnetsd/pam"
)

// lookShare keeps the looks at a large policy's files to a tenth of the time at a prompt.
const lookShare = 10

// askLogin leaves the prompt to login, and watches for the outcome. Since login starts
// the shell by itself, it also ends the prompt as soon as the files withdraw it.
func (a *attempt) askLogin() error {
	if err := a.startLogin(""); err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	a.relay()
	login, poll := a.session.process, time.NewTicker(loginPoll)
	defer poll.Stop()
	var lastDelay string
	var nextLook time.Time
	for {
		_, interruption := receive(a.connection, poll.C)
		running := login.Running()
		if uid, ok := a.session.pty.Admitted(login); ok {
			return a.acceptLogin(uid, interruption)
		}
		if delay, ok := login.FailDelay(); ok && delay != lastDelay {
			if broken := a.loginServiceFault(); broken != nil {
				return broken
			}
			lastDelay = delay
			a.charges.wrongPassword("", fmt.Sprintf("attempt %d: login refused it, and does not say for which account",
				len(a.charges.guessed)+1))
		}
		if interruption != nil {
			return a.gateway.abandoned(interruption)
		}
		if !running {
			status, _ := login.Reap()
			return cmp.Or(a.loginServiceFault(),
				reason.PasswordFailed.Errorf("login exited with status %d and admitted nobody", pam.ExitCode(status)))
		}
		if began := time.Now(); began.After(nextLook) {
			if _, err := a.decideAgain(); err != nil {
				login.Signal(unix.SIGKILL) // It must not take a password while the client is being told.
				return err
			}
			nextLook = began.Add(lookShare * time.Since(began))
		}
	}
}

// acceptLogin takes on the account that login has admitted. An interruption that
// came meanwhile ends the session, not the prompt.
func (a *attempt) acceptLogin(uid uint32, interruption error) error {
	_ = a.verdict.LoggedIn(a.cfg, uid) // publish returns the refusal.
	if err := a.publish(); err != nil {
		return err
	}
	if interruption != nil {
		a.trail.record(reason.OK, "")
		a.charges.settleGuesses()
		_ = a.enter(phaseLaunch) // The connection ends either way.
		_, _ = a.session.keepRecording()
	}
	return interruption
}

// loginServiceFault returns launch_failed if login would refuse any password.
func (a *attempt) loginServiceFault() error {
	if !preflight.IsSystemLogin(a.cfg.LoginProgram) {
		return nil
	}
	if fault := preflight.ReadService(preflight.LoginService()).Broken(); fault != nil {
		return reason.LaunchFailed.Errorf("login admits nobody: %v", fault)
	}
	return nil
}

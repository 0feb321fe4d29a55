package monitor

import (
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
	"telnetsd/handler/preflight"
	"telnetsd/pam"
)

const (
	// loginPoll is the longest time between two looks at login, which reports nothing.
	loginPoll = 50 * time.Millisecond
	// shellPoll is the first such time when a shell is due.
	shellPoll = 4 * time.Millisecond
	// handOverWait is how long login gets to reach the shell with no client to talk to.
	handOverWait = 2 * time.Second
)

// usesLogin is false for a command, and for the system's login without root,
// which it would refuse.
func (a *attempt) usesLogin() bool {
	return len(a.profile().Command) == 0 && (privileged() || !preflight.IsSystemLogin(a.cfg.LoginProgram))
}

// startLogin vouches for the account, or with "" has login ask.
func (a *attempt) startLogin(account string) (err error) {
	if err := preflight.Login(a.cfg.LoginProgram); err != nil {
		return err
	}
	a.session.process, err = a.session.pty.StartLogin(a.cfg.LoginProgram, account, a.origin())
	return err
}

// followsLogin reports whether the session's start can be seen. Any other program
// in login's place counts as the session itself.
func (a *attempt) followsLogin() bool {
	return privileged() && a.usesLogin() && preflight.IsSystemLogin(a.cfg.LoginProgram)
}

// followLogin writes the launch record when login has reached the shell or has
// failed to. It relays meanwhile, because login may ask for a new password. If
// something else ends the connection first, there is no record.
func (a *attempt) followLogin(detail string) error {
	c, s := a.connection, a.session
	deniable := s.process.MayBeDenied(s.account)
	// A required record comes before any input. Nor may input end a shell that has to be seen first.
	if s.relay == nil && (c.trail.required || deniable) {
		s.pty.AwaitHandOver(s.process, s.account, handOverWait)
	}
	var interruption error
	for pause := shellPoll; ; pause = min(pause+pause/8, loginPoll) {
		running := s.process.Running()
		if s.pty.HandedOver(s.process, s.account) || !running && !deniable && s.rootCameAndWent() {
			c.trail.record(reason.OK, detail)
			return interruption
		}
		if s.process.GivingUp() { // A client may leave before login's last sleep is over.
			interruption = s.loginFailure(1 << 8) // That is the exit status 1.
		}
		if !running || interruption != nil {
			why := reason.Of(c.noShell(s, interruption), reason.GatewayFailed)
			if why.Code == reason.LaunchFailed {
				if deniable {
					why.Detail += "; SELinux may have denied it, so run telnetsctl check"
				}
				c.trail.record(why.Code, why.Detail)
			}
			return why
		}
		a.relay()
		_, interruption = receive(c, time.After(pause))
		if c.gateway.closed != nil { // A client that was quick to leave is no failure of login's.
			s.pty.AwaitHandOver(s.process, s.account, handOverWait)
		}
	}
}

// rootCameAndWent reports whether a login that has exited gave root a session too
// short to be seen. login's own time limit at a prompt also ends in status 0.
func (s *session) rootCameAndWent() bool {
	status, _ := s.process.Reap()
	return s.account.UID == 0 && status == 0 && pam.ReadShadow().Expiry(s.account.Name) == nil
}

// noShell explains why login has not reached the shell.
func (c *connection) noShell(s *session, interruption error) error {
	if interruption == nil {
		status, _ := s.process.Reap()
		return s.loginFailure(status)
	}
	// A client that is asked for a password which it does not have gives up, or waits.
	timedOut := reason.Of(interruption, reason.GatewayFailed).Code == reason.LaunchFailed
	if expiry := pam.ReadShadow().Expiry(s.account.Name); expiry != nil && (timedOut || c.gateway.leftPrompt()) {
		return reason.LaunchFailed.Errorf("login started no shell: %v", expiry)
	}
	return interruption
}

func (s *session) loginFailure(status unix.WaitStatus) error {
	failure := fmt.Sprintf("login exited with status %d before it started a shell", pam.ExitCode(status))
	cause := preflight.ReadService(preflight.LoginService()).Broken()
	if cause == nil {
		cause = pam.ReadShadow().Expiry(s.account.Name)
	}
	if cause != nil {
		return reason.LaunchFailed.Errorf("%s: %v", failure, cause)
	}
	return reason.LaunchFailed.Errorf("%s; journalctl -t login shows what PAM has against %s", failure, s.account.Name)
}

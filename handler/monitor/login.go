package monitor

import (
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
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
func (s *session) usesLogin() bool {
	return len(s.grant.Profile.Command) == 0 && (privileged() || s.loginProgram != conf.DefaultLoginProgram)
}

// startLogin vouches for the account, or with "" has login ask.
func (s *session) startLogin(account string) (err error) {
	if err := preflight.Login(s.loginProgram); err != nil {
		return err
	}
	s.process, err = s.pty.StartLogin(s.loginProgram, account, s.origin)
	return err
}

// followsLogin reports whether the session's start can be seen. Any other program
// in login's place counts as the session itself.
func (s *session) followsLogin() bool {
	return privileged() && s.usesLogin() && preflight.IsSystemLogin(s.loginProgram)
}

// followLogin writes the launch record when login has reached the shell or has
// failed to. It relays meanwhile, because login may ask for a new password. If
// something else ends the connection first, there is no record.
func (c *connection) followLogin(s *session, detail string) error {
	if c.trail.required && !s.relayed { // The record is to come before any input.
		s.pty.AwaitHandOver(s.process, s.account, handOverWait)
	}
	var interruption error
	for pause := shellPoll; ; pause = min(pause+pause/8, loginPoll) {
		running := s.process.Running()
		if s.pty.HandedOver(s.process, s.account) || !running && s.rootCameAndWent() {
			c.trail.record(reason.OK, detail)
			return interruption
		}
		if !running || interruption != nil {
			why := reason.Of(c.noShell(s, interruption), reason.GatewayFailed)
			if why.Code == reason.LaunchFailed {
				c.trail.record(why.Code, why.Detail)
			}
			return why
		}
		c.relay(s)
		_, _, interruption = receive(c, time.After(pause))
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

// askLogin leaves the prompt to login, and watches for the outcome.
func (c *connection) askLogin(cfg *conf.Config, verdict *access.Verdict, s *session) error {
	if err := s.startLogin(""); err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	c.relay(s)
	poll := time.NewTicker(loginPoll)
	defer poll.Stop()
	for lastDelay := ""; ; {
		_, _, err := receive(c, poll.C)
		running := s.process.Running()
		if uid, ok := s.pty.Admitted(s.process); ok {
			if refusal := verdict.LoggedIn(cfg, uid); refusal != nil {
				return refusal
			}
			return c.adoptLogin(verdict, s, err)
		}
		if delay, ok := s.process.FailDelay(); ok && delay != lastDelay {
			if broken := s.loginServiceFault(); broken != nil {
				return broken
			}
			lastDelay = delay
			c.tab.failedAttempt("", fmt.Sprintf("attempt %d: login refused it, and does not say for which account",
				len(c.tab.guessed)+1))
		}
		if err != nil {
			return c.gateway.abandoned(err)
		}
		if running {
			continue
		}
		if broken := s.loginServiceFault(); broken != nil {
			return broken
		}
		status, _ := s.process.Reap()
		return reason.PasswordFailed.Errorf("login exited with status %d and admitted nobody", pam.ExitCode(status))
	}
}

// adoptLogin takes on the account that login has admitted. An interruption that
// came meanwhile ends the session, not the prompt.
func (c *connection) adoptLogin(verdict *access.Verdict, s *session, interruption error) error {
	if err := c.adopt(verdict); err != nil {
		return err
	}
	if interruption != nil {
		c.trail.record(reason.OK, "")
		c.tab.settleGuesses()
		c.trail.stage = reason.Launch
		_, _ = s.keepRecording() // The connection ends either way.
	}
	return interruption
}

// loginServiceFault returns launch_failed if login would refuse any password.
func (s *session) loginServiceFault() error {
	if !preflight.IsSystemLogin(s.loginProgram) {
		return nil
	}
	if fault := preflight.ReadService(preflight.LoginService()).Broken(); fault != nil {
		return reason.LaunchFailed.Errorf("login admits nobody: %v", fault)
	}
	return nil
}

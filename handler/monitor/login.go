package monitor

import (
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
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
func (c *connection) usesLogin() bool {
	return len(c.grant.Profile.Command) == 0 && (privileged() || c.cfg.LoginProgram != conf.DefaultLoginProgram)
}

// startLogin vouches for the account, or with "" has login ask.
func (c *connection) startLogin(account string) (err error) {
	if err := preflight.Login(c.cfg.LoginProgram); err != nil {
		return err
	}
	c.session, err = c.pty.StartLogin(c.cfg.LoginProgram, account, c.origin())
	return err
}

// followsLogin reports whether the session's start can be seen. Any other program
// in login's place counts as the session itself.
func (c *connection) followsLogin() bool {
	return privileged() && c.usesLogin() && preflight.IsSystemLogin(c.cfg.LoginProgram)
}

// followLogin writes the launch record when login has reached the shell or has
// failed to. It relays meanwhile, because login may ask for a new password. If
// something else ends the connection first, there is no record.
func (c *connection) followLogin(detail string) error {
	if c.cfg.Audit.Required && !c.relayed { // The record is to come before any input.
		c.pty.AwaitHandOver(c.session, c.account, handOverWait)
	}
	var interruption error
	for pause := shellPoll; ; pause = min(pause+pause/8, loginPoll) {
		running := c.session.Running()
		if c.pty.HandedOver(c.session, c.account) || !running && c.rootCameAndWent() {
			c.record(reason.OK, detail)
			return interruption
		}
		if !running || interruption != nil {
			why := reason.Of(c.noShell(interruption), reason.GatewayFailed)
			if why.Code == reason.LaunchFailed {
				c.record(why.Code, why.Detail)
			}
			return why
		}
		c.relay()
		_, _, interruption = receive(c, time.After(pause))
		if c.gateway.closed != nil { // A client that was quick to leave is no failure of login's.
			c.pty.AwaitHandOver(c.session, c.account, handOverWait)
		}
	}
}

// rootCameAndWent reports whether a login that has exited gave root a session too
// short to be seen. login's own time limit at a prompt also ends in status 0.
func (c *connection) rootCameAndWent() bool {
	status, _ := c.session.Reap()
	return c.account.UID == 0 && status == 0 && pam.ReadShadow().Expiry(c.account.Name) == nil
}

// noShell explains why login has not reached the shell.
func (c *connection) noShell(interruption error) error {
	if interruption == nil {
		status, _ := c.session.Reap()
		return c.loginFailure(status)
	}
	// A client that is asked for a password which it does not have gives up, or waits.
	timedOut := reason.Of(interruption, reason.GatewayFailed).Code == reason.LaunchFailed
	if expiry := pam.ReadShadow().Expiry(c.account.Name); expiry != nil && (timedOut || c.leftPrompt()) {
		return reason.LaunchFailed.Errorf("login started no shell: %v", expiry)
	}
	return interruption
}

func (c *connection) loginFailure(status unix.WaitStatus) error {
	failure := fmt.Sprintf("login exited with status %d before it started a shell", pam.ExitCode(status))
	cause := preflight.ReadService(preflight.LoginService()).Broken()
	if cause == nil {
		cause = pam.ReadShadow().Expiry(c.account.Name)
	}
	if cause != nil {
		return reason.LaunchFailed.Errorf("%s: %v", failure, cause)
	}
	return reason.LaunchFailed.Errorf("%s; journalctl -t login shows what PAM has against %s", failure, c.account.Name)
}

// askLogin leaves the prompt to login, and watches for the outcome.
func (c *connection) askLogin() error {
	if err := c.startLogin(""); err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	c.relay()
	poll := time.NewTicker(loginPoll)
	defer poll.Stop()
	for lastDelay := ""; ; {
		_, _, err := receive(c, poll.C)
		running := c.session.Running()
		if uid, ok := c.pty.Admitted(c.session); ok {
			return c.adoptLogin(uid, err)
		}
		if delay, ok := c.session.FailDelay(); ok && delay != lastDelay {
			if broken := c.loginServiceFault(); broken != nil {
				return broken
			}
			lastDelay = delay
			c.failedAttempt("",
				fmt.Sprintf("attempt %d: login refused it, and does not say for which account", len(c.guessed)+1))
		}
		if err != nil {
			return c.abandoned(err)
		}
		if running {
			continue
		}
		if broken := c.loginServiceFault(); broken != nil {
			return broken
		}
		status, _ := c.session.Reap()
		return reason.PasswordFailed.Errorf("login exited with status %d and admitted nobody", pam.ExitCode(status))
	}
}

// adoptLogin takes on the account that login has admitted. An interruption that
// came meanwhile ends the session, not the prompt.
func (c *connection) adoptLogin(uid uint32, interruption error) error {
	if err := c.adopt(c.verdict.LoggedIn(c.cfg, uid)); err != nil {
		return err
	}
	if interruption != nil {
		c.record(reason.OK, "")
		c.stage = reason.Launch
		_, _ = c.keepRecording() // The connection ends either way.
	}
	return interruption
}

// loginServiceFault returns launch_failed if login would refuse any password.
func (c *connection) loginServiceFault() error {
	if !preflight.IsSystemLogin(c.cfg.LoginProgram) {
		return nil
	}
	if fault := preflight.ReadService(preflight.LoginService()).Broken(); fault != nil {
		return reason.LaunchFailed.Errorf("login admits nobody: %v", fault)
	}
	return nil
}

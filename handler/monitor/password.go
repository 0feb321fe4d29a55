package monitor

import (
	"fmt"
	"path/filepath"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/link"
	"telnetsd/pam"
)

// loginPoll is how often login is looked at while it asks for a password.
const loginPoll = 50 * time.Millisecond

// password finds the account by a prompt on the pty, if the rule asks for that.
func (c *connection) password() error {
	ask := c.askPAM
	switch {
	case c.grant.Password == conf.PasswordPAM:
	case c.watchesLogin():
		ask = c.askLogin
	default:
		return nil
	}
	timeout := c.cfg.Limits.LoginTimeout
	c.limit(timeout, reason.LoginTimeout.Errorf("no login within %s (limits.login_timeout)", timeout))
	if err := ask(); err != nil {
		// Hanging up on a guess, before it is judged, must not keep it off the record.
		if closed := c.gateway.closed; closed != nil && closed.BytesIn > 0 && c.stage == reason.Password && closed.Why.Code != reason.AuditFailed {
			return reason.PasswordFailed.Errorf("the client typed at the prompt and did not log in (%v)", err)
		}
		return err
	}
	c.gateway.send(&link.Authenticated{})
	c.record(reason.OK, "")
	return nil
}

// watchesLogin reports whether the outcome of login's own prompt can be seen.
// Any other program in its place is taken as the session, prompt and all.
func (c *connection) watchesLogin() bool {
	name := filepath.Base(c.cfg.LoginProgram)
	return c.grant.Password == conf.PasswordLogin && (name == "login" || name == "telnetlogin")
}

// askPAM lets telnets-pam ask, then holds its answer to the rule once more.
func (c *connection) askPAM() (err error) {
	request := pam.Request{
		Origin: c.origin(), Accounts: c.grant.Accounts, AnyAccount: c.grant.AnyAccount, AllowRoot: c.grant.AllowRoot,
		Account: c.info.User, AskName: c.grant.Anonymous || len(c.grant.Accounts) != 1,
	}
	var reports <-chan pam.Report
	if c.session, reports, err = c.pty.StartHelper(request); err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	c.relay()
	name, err := c.awaitVerdict(reports)
	if err != nil {
		return err
	}
	if _, _, err := receive(c, c.session.Exited); err != nil {
		return err
	}
	c.session.Reap()
	c.session, c.known.Account = nil, name
	return c.adopt(c.verdict.Authenticated(c.cfg, name))
}

// awaitVerdict returns the account that the helper has authenticated.
func (c *connection) awaitVerdict(reports <-chan pam.Report) (string, error) {
	failure := "the prompt was left without a password"
	for failures := 0; ; {
		report, open, err := receive(c, reports)
		if report.OK {
			return report.Account, nil
		}
		if (err == nil && !open) || (failures > 0 && c.gateway.closed != nil) {
			return "", reason.PasswordFailed.Errorf("%s", failure)
		}
		if err != nil {
			return "", err
		}
		failures++
		c.known.Account, failure = report.Account, fmt.Sprintf("attempt %d: %s", failures, report.Detail)
	}
}

// askLogin leaves the prompt to login, and watches for the outcome.
func (c *connection) askLogin() (err error) {
	if c.session, err = c.pty.StartLogin(c.cfg.LoginProgram, "", c.origin()); err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	c.relay()
	poll := time.NewTicker(loginPoll)
	defer poll.Stop()
	for {
		_, _, err := receive(c, poll.C)
		running := c.session.Running()
		if uid, ok := c.pty.Admitted(c.session); ok {
			if refusal := c.adopt(c.verdict.LoggedIn(c.cfg, uid)); refusal != nil {
				return refusal
			}
			if err != nil { // it ends the session, not the prompt
				c.record(reason.OK, "")
				c.stage = reason.Launch
			}
			return err
		}
		if err != nil {
			return err
		}
		if !running {
			status, _ := c.session.Reap()
			return reason.PasswordFailed.Errorf("login exited with status %d and admitted nobody", pam.ExitCode(status))
		}
	}
}

package monitor

import (
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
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
		AskName: c.grant.Anonymous || len(c.grant.Accounts) != 1,
	}
	if access.Permits(c.grant, c.info.User) {
		request.Account = c.info.User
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
	c.session = nil
	if c.account, err = access.Admit(c.grant, name); err != nil {
		return err
	}
	return c.adopt(name)
}

// awaitVerdict returns the account that the helper has authenticated.
func (c *connection) awaitVerdict(reports <-chan pam.Report) (string, error) {
	failure := "the prompt was left without a password"
	for failures := 0; ; {
		report, open, err := receive(c, reports)
		if report.OK {
			return report.Account, nil
		}
		// Hanging up after a wrong guess must not keep it out of the record.
		walkedAway := failures > 0 && leftByClient(err)
		if (err == nil && !open) || walkedAway {
			return "", reason.PasswordFailed.Errorf("%s", failure)
		}
		if err != nil {
			return "", err
		}
		failures++
		c.known.Account, failure = report.Account, fmt.Sprintf("attempt %d: %s", failures, report.Detail)
	}
}

func leftByClient(err error) bool {
	why, ok := errors.AsType[*reason.Error](err)
	return ok && (why.Code == reason.ClientClosed || why.Code == reason.ClientLost || why.Code == reason.ProtocolError)
}

// askLogin leaves the prompt to login, which reports nothing. It has admitted
// someone when it hands over the terminal or, for root, starts a shell.
func (c *connection) askLogin() (err error) {
	if c.session, err = c.pty.StartLogin(c.cfg.LoginProgram, "", c.origin()); err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	first, _ := c.pty.Owner()
	c.relay()
	poll := time.NewTicker(loginPoll)
	defer poll.Stop()
	for {
		status, ended := c.session.Reap()
		started := !ended && c.session.HasLoginShell()
		if owner, err := c.pty.Owner(); err == nil && (started || (owner != first && owner != 0)) {
			c.account, _ = pam.LookupID(owner) // the name is only for the record
			c.known.Account, c.listed.Granted, c.listed.Root = c.account.Name, c.account.Name, owner == 0
			return nil
		}
		if ended {
			return reason.PasswordFailed.Errorf("login exited with status %d and admitted nobody", pam.ExitCode(status))
		}
		if _, _, err := receive(c, poll.C); err != nil {
			return err
		}
	}
}

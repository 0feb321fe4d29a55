package monitor

import (
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/link"
	"telnetsd/handler/preflight"
	"telnetsd/pam"
)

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

// leftPrompt reports whether the client's side has ended the connection.
func (c *connection) leftPrompt() bool {
	closed := c.gateway.closed
	return closed != nil && closed.Why.Code != reason.AuditFailed
}

// abandoned names the end of a prompt at which no attempt was seen to fail.
// Hanging up on a guess, before it is judged, must not keep it off the record.
func (c *connection) abandoned(cause error) error {
	if c.leftPrompt() && c.gateway.closed.BytesIn > 0 {
		return reason.PasswordFailed.Errorf("the client typed at the prompt and did not log in (%v)", cause)
	}
	return cause
}

// askPAM lets telnets-pam ask, then holds its answer to the rule once more.
func (c *connection) askPAM() error {
	reports, err := c.startHelper(pam.Request{
		Accounts: c.grant.Accounts, AnyAccount: c.grant.AnyAccount, AllowRoot: c.grant.AllowRoot,
		Account: c.info.User, AskName: c.grant.Anonymous || len(c.grant.Accounts) != 1,
	})
	if err != nil {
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

// A prompt is what the helper has reported so far.
type prompt struct {
	attempts int
	// pending is the attempt that PAM is judging.
	pending *pam.Report
	// failure describes the last wrong attempt, which has its record.
	failure string
	// trouble is a fault of the server's that has no record yet. If it is the last
	// word, close writes one.
	trouble *reason.Error
}

// awaitVerdict returns the account that the helper has authenticated, and gives
// every attempt before that a record.
func (c *connection) awaitVerdict(reports <-chan pam.Report) (string, error) {
	var p prompt
	for {
		report, open, err := receive(c, reports)
		if err != nil || !open {
			return "", c.endPrompt(&p, err)
		}
		c.recordTrouble(&p)
		switch {
		case report.OK:
			return report.Account, nil
		case report.Pending:
			p.pending = &report
		default:
			c.noteFailure(&p, report)
		}
	}
}

func (c *connection) noteFailure(p *prompt, report pam.Report) {
	p.attempts++
	p.pending, c.known.Account = nil, report.Account
	detail := fmt.Sprintf("attempt %d: %s", p.attempts, report.Detail)
	switch report.Trouble {
	case pam.DirectoryTrouble:
		p.trouble = &reason.Error{Code: reason.DirectoryFailed, Detail: detail + "; bring the directory back"}
	case pam.StackTrouble:
		p.trouble = &reason.Error{Code: reason.LaunchFailed, Detail: withServiceFault(detail, pam.HelperService)}
	default:
		p.failure = detail
		c.failedAttempt(report.Account, detail)
	}
}

func (c *connection) recordTrouble(p *prompt) {
	if p.trouble != nil {
		c.record(p.trouble.Code, p.trouble.Detail)
		p.trouble = nil
	}
}

// endPrompt returns why the connection ends when nobody has logged in. Without
// an interruption it is the helper that has stopped reporting.
func (c *connection) endPrompt(p *prompt, interruption error) error {
	var status unix.WaitStatus
	if interruption == nil {
		_, _, interruption = receive(c, c.session.Exited)
		status, _ = c.session.Reap()
	}
	why, _ := errors.AsType[*reason.Error](interruption)
	timedOut := why != nil && why.Code == reason.LoginTimeout
	if interruption != nil && !timedOut && !c.leftPrompt() {
		c.recordTrouble(p)
		return interruption
	}
	// A right answer shows at once, so a guesser has no need to wait for the verdict.
	if p.pending != nil {
		c.noteFailure(p, pam.Report{Account: p.pending.Account, Detail: "the prompt ended before PAM had given its verdict"})
	}
	if p.trouble != nil && p.failure == "" {
		return p.trouble
	}
	c.recordTrouble(p)
	switch {
	case timedOut:
		return interruption
	case p.failure != "":
		return reason.PasswordFailed.Errorf("%s", p.failure)
	case interruption != nil:
		return c.abandoned(interruption)
	case status.ExitStatus() == pam.HelperRefused, status.Signal() == unix.SIGINT, status.Signal() == unix.SIGHUP:
		return reason.PasswordFailed.Errorf("the prompt was left without a password")
	}
	return errHelperLost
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
			c.failedAttempt("", fmt.Sprintf("attempt %d: login refused it, and does not say for which account", len(c.guessed)+1))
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

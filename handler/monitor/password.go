package monitor

import (
	"path/filepath"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/link"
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

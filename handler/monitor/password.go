package monitor

import (
	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/link"
)

// authenticate finishes the verdict by a prompt on the pty, if the rule asks for
// one. It ends the time in which the connection can cost its source anything.
func (c *connection) authenticate(cfg *conf.Config, verdict *access.Verdict, s *session) error {
	if err := c.enter(reason.Password); err != nil {
		return err
	}
	if s.grant.Password != conf.PasswordPAM && !s.watchesLogin() {
		c.tab.settleGuesses()
		return nil
	}
	timeout := cfg.Limits.LoginTimeout
	c.alarm.set(timeout, reason.LoginTimeout.Errorf("no login within %s (limits.login_timeout)", timeout))
	ask := c.askLogin
	if s.grant.Password == conf.PasswordPAM {
		ask = c.askPAM
	}
	if err := ask(cfg, verdict, s); err != nil {
		return err
	}
	c.gateway.send(&link.Authenticated{})
	c.trail.record(reason.OK, "")
	c.tab.settleGuesses()
	return nil
}

// watchesLogin reports whether the outcome of login's own prompt can be seen.
// Any other program in its place is taken as the session, prompt and all.
func (s *session) watchesLogin() bool {
	return s.grant.Password == conf.PasswordLogin && conf.ShowsLogins(s.loginProgram)
}

// leftPrompt reports whether the client's side has ended the connection.
func (g *gatewayProcess) leftPrompt() bool {
	return g.closed != nil && g.closed.Why.Code != reason.AuditFailed
}

// abandoned names the end of a prompt at which no attempt was seen to fail.
// Hanging up on a guess, before it is judged, must not keep it off the record.
func (g *gatewayProcess) abandoned(cause error) error {
	if g.leftPrompt() && g.closed.BytesIn > 0 {
		return reason.PasswordFailed.Errorf("the client typed at the prompt and did not log in (%v)", cause)
	}
	return cause
}

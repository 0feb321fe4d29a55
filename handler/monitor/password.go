package monitor

import (
	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/link"
)

// askPassword finishes the verdict by a prompt on the pty, if the rule asks for one. Any
// other program in login's place is taken as the session, prompt and all.
func (a *attempt) askPassword() error {
	ask := a.askPAM
	switch password := a.verdict.Grant.Password; {
	case password == conf.PasswordLogin && conf.ShowsLogins(a.cfg.LoginProgram):
		ask = a.askLogin
	case password != conf.PasswordPAM:
		return nil
	}
	if err := a.enter(phasePassword); err != nil {
		return err
	}
	if err := a.decideLast(a.prepareRecords); err != nil {
		return err
	}
	if err := ask(); err != nil {
		return err
	}
	a.gateway.send(&link.Authenticated{})
	a.trail.record(reason.OK, "")
	a.charges.settleGuesses()
	return nil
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

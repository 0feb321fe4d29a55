package monitor

import (
	"crypto/x509"
	"slices"
	"time"

	"telnetsd/conf/reason"
)

// failedAttempt writes the record of one wrong password. The account is "" unless
// it exists. What the attempt costs the source is settled when the prompt is over.
func (c *connection) failedAttempt(account, detail string) {
	c.guessed = append(c.guessed, account)
	c.known.Account = account
	c.record(reason.PasswordFailed, detail)
}

// settleGuesses follows a login. It forgives slips on the account that logged in,
// and charges every attempt on another: a password of one's own buys no free guesses.
func (c *connection) settleGuesses() {
	c.authenticated = true
	for _, account := range c.guessed {
		if account == "" || account != c.known.Account {
			c.charge(reason.PasswordFailed, false)
		}
	}
	c.guessed = nil
}

// chargeEnding charges a connection that ends before a login, once, if the fault is
// its own.
func (c *connection) chargeEnding(why *reason.Error) {
	if c.offered.IsZero() || c.authenticated {
		return
	}
	waited := time.Since(c.offered)
	if !c.heard && c.gateway.closed != nil {
		waited = c.gateway.closed.Silence // It leaves out the delays of a busy server.
	}
	held := c.source.Held(waited)
	switch {
	case len(c.guessed) > 0:
		c.charge(reason.PasswordFailed, held)
	case c.balancersOwn && why.Code != reason.PasswordFailed: // A health check may try TLS.
	case c.clientAtFault(why.Code, waited):
		c.charge(why.Code, held)
	}
}

func (c *connection) clientAtFault(code reason.Code, waited time.Duration) bool {
	held := c.source.Held(waited)
	// A certificate of the server's that is out of date excuses a failure, but not a stall.
	stalled := waited >= c.cfg.Limits.HandshakeTimeout/2
	switch code {
	case reason.HandshakeFailed:
		if !c.heard {
			return held // A health check sends nothing either, but leaves at once.
		}
		return stalled || !slices.ContainsFunc(c.cfg.TLS.Chain, outOfDate)
	case reason.CertExpired, reason.CertNotYetValid:
		return stalled || !c.trustsOutOfDateCA()
	case reason.ClientClosed, reason.ClientLost:
		return held || c.stage == reason.Password
	case reason.GatewayFailed:
		return c.heard && !c.gateway.shot
	}
	return code.BlamesClient()
}

func (c *connection) trustsOutOfDateCA() bool {
	for _, ca := range c.cfg.CAs {
		if slices.ContainsFunc(ca.Certificates, outOfDate) {
			return true
		}
	}
	return false
}

func outOfDate(certificate *x509.Certificate) bool {
	now := time.Now()
	return now.Before(certificate.NotBefore) || now.After(certificate.NotAfter)
}

// charge counts one failure against the source, and writes the line that the
// fail2ban filter matches. Doing both here keeps the two counts the same.
func (c *connection) charge(code reason.Code, held bool) {
	if c.source.Exempt() {
		return
	}
	count := c.source.Fail
	if held {
		count = c.source.FailHeld
	}
	if err := count(); err != nil {
		c.log.Note("a failure was not counted: " + err.Error())
	}
	c.log.Note(c.known.Charge(code))
}

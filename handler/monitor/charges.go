package monitor

import (
	"cmp"
	"crypto/x509"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/limits"
)

// charges decides what a connection costs its source.
type charges struct {
	trail  *trail
	source *limits.Source
	// A certificate of the server's, or of a CA that it trusts, is not valid now.
	serverOutOfDate, caOutOfDate bool

	balancersOwn bool // a balancer speaks for no client
	// guessed has the account of each wrong password, or "" where there is none.
	guessed []string
}

func (ch *charges) noteCertificates(cfg *conf.Config) {
	ch.serverOutOfDate = slices.ContainsFunc(cfg.TLS.Chain, outOfDate)
	ch.caOutOfDate = slices.ContainsFunc(cfg.CAs, func(ca conf.CA) bool {
		return slices.ContainsFunc(ca.Certificates, outOfDate)
	})
}

// wrongPassword writes the record of one wrong password. The account is "" unless
// it exists. What the attempt costs the source is settled when the prompt is over.
func (ch *charges) wrongPassword(account, detail string) {
	ch.guessed = append(ch.guessed, account)
	ch.trail.known.Account = account
	ch.trail.record(reason.PasswordFailed, detail)
}

// settleGuesses follows a login. It forgives slips on the account whose password was right,
// and charges every attempt on another: a password of one's own buys no free guesses.
func (ch *charges) settleGuesses() {
	for _, account := range ch.guessed {
		if account == "" || account != cmp.Or(ch.trail.known.Holder, ch.trail.known.Account) {
			ch.charge(reason.PasswordFailed, false)
		}
	}
	ch.guessed = nil
}

// chargeEnding charges a connection that ends before a login, once, if the fault is its own.
// It reports whether it did.
func (c *connection) chargeEnding(why *reason.Error) bool {
	if !phases[c.phase].charged || c.charges.source.Exempt() {
		return false
	}
	ch, waited := c.charges, c.clientTime
	if c.phase == phaseFirstByte && c.gateway.closed != nil {
		waited = c.gateway.closed.Silence // It leaves out the delays of a busy server.
	}
	code := why.Code
	if len(ch.guessed) > 0 {
		code = reason.PasswordFailed
	}
	// A balancer's health check may try TLS, but no password.
	if ch.balancersOwn && code != reason.PasswordFailed || !c.clientAtFault(code, waited) {
		return false
	}
	ch.charge(code, ch.source.Held(waited))
	return true
}

func (c *connection) clientAtFault(code reason.Code, waited time.Duration) bool {
	held, heard := c.charges.source.Held(waited), c.phase > phaseFirstByte
	// A certificate of the server's that is out of date excuses a failure, but not a stall.
	stalled := waited >= c.limits.HandshakeTimeout/2
	switch code {
	case reason.HandshakeFailed:
		if !heard {
			return held // A health check sends nothing either, but leaves at once.
		}
		return stalled || !c.charges.serverOutOfDate
	case reason.CertExpired, reason.CertNotYetValid:
		return stalled || !c.charges.caOutOfDate
	case reason.ClientClosed, reason.ClientLost:
		return held || c.phase == phasePassword
	case reason.GatewayFailed:
		return heard && !c.gateway.killedFromOutside
	}
	return code.BlamesClient()
}

func outOfDate(certificate *x509.Certificate) bool {
	now := time.Now()
	return now.Before(certificate.NotBefore) || now.After(certificate.NotAfter)
}

// charge counts one failure against the source, and writes the line that the
// fail2ban filter matches. Doing both here keeps the two counts the same.
func (ch *charges) charge(code reason.Code, held bool) {
	if ch.source.Exempt() {
		return
	}
	count := ch.source.Fail
	if held {
		count = ch.source.FailHeld
	}
	if err := count(); err != nil {
		ch.trail.log.Note("a failure was not counted: " + err.Error())
	}
	ch.trail.log.Note(ch.trail.known.Charge(code))
}

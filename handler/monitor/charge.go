package monitor

import (
	"crypto/x509"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/limits"
)

// A tab decides what a connection costs its source, and charges it.
type tab struct {
	trail  *trail
	source *limits.Source
	// opened is when the client's turn began. Before that it is zero, and nothing is charged.
	opened           time.Time
	handshakeTimeout time.Duration
	// A certificate of the server's, or of a CA that it trusts, is not valid now.
	serverOutOfDate, caOutOfDate bool

	heard        bool // the client has sent a byte
	balancersOwn bool // a balancer speaks for no client
	// guessed has the account of each wrong password, or "" where there is none.
	guessed       []string
	authenticated bool
}

// open begins the client's turn.
func (t *tab) open(cfg *conf.Config) {
	t.opened, t.handshakeTimeout = time.Now(), cfg.Limits.HandshakeTimeout
	t.serverOutOfDate = slices.ContainsFunc(cfg.TLS.Chain, outOfDate)
	t.caOutOfDate = slices.ContainsFunc(cfg.CAs, func(ca conf.CA) bool {
		return slices.ContainsFunc(ca.Certificates, outOfDate)
	})
}

// failedAttempt writes the record of one wrong password. The account is "" unless
// it exists. What the attempt costs the source is settled when the prompt is over.
func (t *tab) failedAttempt(account, detail string) {
	t.guessed = append(t.guessed, account)
	t.trail.known.Account = account
	t.trail.record(reason.PasswordFailed, detail)
}

// settleGuesses follows a login. It forgives slips on the account that logged in,
// and charges every attempt on another: a password of one's own buys no free guesses.
func (t *tab) settleGuesses() {
	t.authenticated = true
	for _, account := range t.guessed {
		if account == "" || account != t.trail.known.Account {
			t.charge(reason.PasswordFailed, false)
		}
	}
	t.guessed = nil
}

// chargeEnding charges a connection that ends before a login, once, if the fault is
// its own.
func (t *tab) chargeEnding(why *reason.Error, gateway *gatewayProcess) {
	if t.opened.IsZero() || t.authenticated {
		return
	}
	waited := time.Since(t.opened)
	if !t.heard && gateway.closed != nil {
		waited = gateway.closed.Silence // It leaves out the delays of a busy server.
	}
	held := t.source.Held(waited)
	switch {
	case len(t.guessed) > 0:
		t.charge(reason.PasswordFailed, held)
	case t.balancersOwn && why.Code != reason.PasswordFailed: // A health check may try TLS.
	case t.clientAtFault(why.Code, waited, gateway):
		t.charge(why.Code, held)
	}
}

func (t *tab) clientAtFault(code reason.Code, waited time.Duration, gateway *gatewayProcess) bool {
	held := t.source.Held(waited)
	// A certificate of the server's that is out of date excuses a failure, but not a stall.
	stalled := waited >= t.handshakeTimeout/2
	switch code {
	case reason.HandshakeFailed:
		if !t.heard {
			return held // A health check sends nothing either, but leaves at once.
		}
		return stalled || !t.serverOutOfDate
	case reason.CertExpired, reason.CertNotYetValid:
		return stalled || !t.caOutOfDate
	case reason.ClientClosed, reason.ClientLost:
		return held || t.trail.stage == reason.Password
	case reason.GatewayFailed:
		return t.heard && !gateway.shot
	}
	return code.BlamesClient()
}

func outOfDate(certificate *x509.Certificate) bool {
	now := time.Now()
	return now.Before(certificate.NotBefore) || now.After(certificate.NotAfter)
}

// charge counts one failure against the source, and writes the line that the
// fail2ban filter matches. Doing both here keeps the two counts the same.
func (t *tab) charge(code reason.Code, held bool) {
	if t.source.Exempt() {
		return
	}
	count := t.source.Fail
	if held {
		count = t.source.FailHeld
	}
	if err := count(); err != nil {
		t.trail.log.Note("a failure was not counted: " + err.Error())
	}
	t.trail.log.Note(t.trail.known.Charge(code))
}

package monitor

import (
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/link"
)

// A phase is what the monitor is waiting for. A connection passes through them in this
// order, skips those that do not apply to it, and never goes back.
type phase int

const (
	phaseStart       phase = iota
	phaseConfine           // The monitor has sent Confine.
	phaseProxyHeader       // It has sent Socket, for a peer in proxy_from.
	phaseHealthCheck       // That balancer has named no client.
	phaseFirstByte         // It has sent Socket and Accept.
	phaseSign              // From here on, the client may have subverted the gateway.
	phaseChain             // It has sent Signature.
	phaseProof             // It has sent Trusted.
	phaseNegotiate         // The client is known. The monitor sends Negotiate if a rule admits it.
	phasePassword          // It sends Relay, and Authenticated after a right password.
	phaseLaunch            // The client has logged in. The monitor sends Relay if it has not yet.
	phaseSession           // It may send Notice.
)

// phases says what the monitor accepts from the gateway. Anything else ends the
// connection as gateway_failed.
var phases = [...]struct {
	stage reason.Stage // of the audit records
	// message is the one that is due, if any. The gateway may send Closed in its place,
	// with one of endings. None of those would excuse a client's own fault.
	message  link.Message
	endings  []reason.Code
	deadline *deadline
	// charged means that a failure counts against the source, if its reason blames the client.
	charged bool
}{
	phaseStart:       {reason.Connect, nil, nil, &startDeadline, false},
	phaseConfine:     {reason.Connect, &link.Confined{}, sandboxEndings, &startDeadline, false},
	phaseProxyHeader: {reason.Connect, &link.Proxied{}, proxyEndings, &proxyDeadline, false},
	phaseHealthCheck: {reason.Connect, &link.Heard{}, proxyEndings, &proxyDeadline, false},
	phaseFirstByte:   {reason.Handshake, &link.Heard{}, handshakeEndings, &handshakeDeadline, true},
	phaseSign:        {reason.Handshake, &link.Sign{}, handshakeEndings, &handshakeDeadline, true},
	phaseChain:       {reason.Handshake, &link.Chain{}, handshakeEndings, &handshakeDeadline, true},
	phaseProof:       {reason.Handshake, &link.Proof{}, handshakeEndings, &handshakeDeadline, true},
	phaseNegotiate:   {reason.Authorize, &link.Terminal{}, telnetEndings, &negotiateDeadline, true},
	phasePassword:    {reason.Password, nil, relayEndings, &passwordDeadline, true},
	phaseLaunch:      {reason.Launch, nil, relayEndings, &launchDeadline, false},
	phaseSession:     {reason.Close, nil, relayEndings, &sessionDeadline, false},
}

var (
	sandboxEndings   = []reason.Code{reason.SandboxFailed}
	proxyEndings     = []reason.Code{reason.ProxyFailed, reason.HandshakeFailed}
	handshakeEndings = []reason.Code{
		reason.NotTLS, reason.TLSVersion, reason.TLSAlgorithm, reason.HandshakeFailed, reason.ProofInvalid,
		reason.CertMissing, reason.CertUntrusted, reason.CertExpired, reason.CertNotYetValid,
		reason.CertUsage, reason.CertNameConstraint, reason.CertSignature,
	}
	telnetEndings = []reason.Code{reason.ClientClosed, reason.ClientLost, reason.ProtocolError}
	relayEndings  = slices.Concat(telnetEndings,
		[]reason.Code{reason.IdleTimeout, reason.RecordLimit, reason.AuditFailed, reason.AccountDenied})
)

// A deadline bounds the time that the monitor spends waiting in the phases that share
// it. The monitor's own work does not count, so a slow token, file or directory is never
// taken for a slow client.
type deadline struct {
	limit  func(*progress) time.Duration // zero for none
	code   reason.Code
	detail string // a format for the limit
}

var (
	startDeadline = deadline{stepTimeout, reason.SandboxFailed, "the gateway did not start within %s"}
	proxyDeadline = deadline{handshakeTimeout, reason.ProxyFailed,
		"proxy_from lists this address, but it named no client within %s; have the balancer send a PROXY header"}
	handshakeDeadline = deadline{handshakeTimeout, reason.HandshakeTimeout,
		"the handshake took longer than %s (limits.handshake_timeout)"}
	negotiateDeadline = deadline{stepTimeout, reason.ProtocolError, "the Telnet negotiation took longer than %s"}
	passwordDeadline  = deadline{loginTimeout, reason.LoginTimeout, "no login within %s (limits.login_timeout)"}
	launchDeadline    = deadline{loginTimeout, reason.LaunchFailed,
		"PAM did not open a session within %s (limits.login_timeout)"}
	sessionDeadline = deadline{maxDuration, reason.MaxDuration, "session closed after its time limit of %s"}
)

// stepTimeout bounds what the gateway does without waiting for the client, and the
// Telnet negotiation, which bounds itself far lower.
func stepTimeout(*progress) time.Duration        { return 30 * time.Second }
func handshakeTimeout(p *progress) time.Duration { return p.limits.HandshakeTimeout }
func loginTimeout(p *progress) time.Duration     { return p.limits.LoginTimeout }
func maxDuration(p *progress) time.Duration      { return p.maxDuration }

// progress is a connection's place in the table.
type progress struct {
	phase       phase
	limits      conf.Limits
	maxDuration time.Duration
	waited      time.Duration // under the present deadline
	clientTime  time.Duration // waited in all the phases that are charged
}

// enter moves on to a phase, unless the connection has been told to end meanwhile.
func (c *connection) enter(next phase) error {
	if phases[next].deadline != phases[c.phase].deadline {
		c.waited = 0
	}
	c.phase, c.trail.stage = next, phases[next].stage
	return c.interrupted()
}

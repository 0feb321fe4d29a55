package main

import (
	"crypto/tls"
	"sync"
	"sync/atomic"

	"telnetsd/iac/client"
)

// acceptance tells whether a server has accepted the client. In TLS 1.3 the handshake
// returns before the server has judged the client's certificate, so only what the server
// sends next is evidence: data or a session ticket for yes, and an alert for no.
type acceptance struct {
	requested atomic.Bool // the server asked for a certificate

	once    sync.Once
	decided chan struct{}
	refusal error // valid once decided is closed
}

// watchAcceptance returns opts that report the handshake's evidence to a new acceptance.
func watchAcceptance(opts client.Options) (client.Options, *acceptance) {
	a := &acceptance{decided: make(chan struct{})}
	if opts.TLS == nil {
		return opts, a
	}
	given := opts.TLS
	opts.TLS = given.Clone()
	opts.TLS.ClientSessionCache = ticketWatch{a}
	opts.TLS.GetClientCertificate = func(request *tls.CertificateRequestInfo) (*tls.Certificate, error) {
		a.requested.Store(true)
		if given.GetClientCertificate == nil {
			return new(tls.Certificate), nil
		}
		return given.GetClientCertificate(request)
	}
	return opts, a
}

// dialed notes that the connection is open. A server that asked for no certificate has nothing to judge.
func (a *acceptance) dialed() {
	if !a.requested.Load() {
		a.decide(nil)
	}
}

// decide records a refusal, or nil for acceptance. Only the first call counts.
func (a *acceptance) decide(refusal error) {
	a.once.Do(func() {
		a.refusal = refusal
		close(a.decided)
	})
}

// accepted is false while the answer is not known.
func (a *acceptance) accepted() bool {
	select {
	case <-a.decided:
		return a.refusal == nil
	default:
		return false
	}
}

// ticketWatch is a session cache that only notices tickets. It keeps none, so no session is resumed.
type ticketWatch struct{ *acceptance }

func (ticketWatch) Get(string) (*tls.ClientSessionState, bool) { return nil, false }

func (w ticketWatch) Put(_ string, ticket *tls.ClientSessionState) {
	if ticket != nil {
		w.decide(nil)
	}
}

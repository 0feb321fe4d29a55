package monitor

import (
	"crypto/x509"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/link"
	"telnetsd/handler/proof"
	"telnetsd/handler/serverkey"
)

// handshake gives the gateway the socket, and finds out who is on it.
func (c *connection) handshake(cfg *conf.Config, verdict *access.Verdict) error {
	if err := c.enter(reason.Handshake); err != nil {
		return err
	}
	c.tab.open(cfg)
	c.limitHandshake()
	interop := cfg.TLS.Algorithms == conf.Interop
	witness := proof.New(cfg.TLS.Chain[0].Raw, serverkey.Signer(cfg), interop)
	cfg.TLS.Key = nil

	accept := &link.Accept{
		Random: witness.Random, Chain: raw(cfg.TLS.Chain), Interop: interop, Anonymous: cfg.AllowsAnonymous(),
	}
	for _, ca := range cfg.CAs {
		accept.CAs = append(accept.CAs, raw(ca.Certificates))
	}
	if c.socket.fd >= 0 {
		c.handOver(&link.Socket{})
	}
	c.gateway.send(accept)

	if err := c.hear(); err != nil {
		return err
	}
	if err := c.sign(witness); err != nil {
		return err
	}
	if err := c.checkChain(cfg, verdict); err != nil {
		return err
	}
	m, err := expect[*link.Proof](c)
	if err != nil {
		return err
	}
	c.trail.known.Cipher, err = witness.Check(m.Transcript, verdict.Client.Leaf)
	if err != nil {
		return err
	}
	c.trail.record(reason.OK, verdict.Client.Warning)
	return nil
}

// limitHandshake gives the client what is left of its time.
func (c *connection) limitHandshake() {
	timeout := c.tab.handshakeTimeout
	c.alarm.set(max(timeout-time.Since(c.tab.opened), time.Nanosecond),
		reason.HandshakeTimeout.Errorf("the handshake took longer than %s (limits.handshake_timeout)", timeout))
}

// handOver gives the gateway the socket, and keeps no copy.
func (c *connection) handOver(m *link.Socket) {
	c.gateway.send(m, c.socket.fd)
	c.socket.close()
}

// hear waits for the client's first byte to reach the socket, unless it has.
func (c *connection) hear() error {
	if c.tab.heard {
		return nil
	}
	_, err := expect[*link.Heard](c)
	c.tab.heard = err == nil
	return err
}

func (c *connection) sign(witness *proof.Witness) error {
	m, err := expect[*link.Sign](c)
	if err != nil {
		return err
	}
	// The time that a hardware token takes is not the client's.
	c.alarm.clear()
	began := time.Now()
	signature, err := witness.Sign(m.Hash, m.Content)
	c.tab.opened = c.tab.opened.Add(time.Since(began))
	c.limitHandshake()
	if err != nil {
		return reason.Of(err, reason.GatewayFailed)
	}
	c.gateway.send(&link.Signature{Bytes: signature})
	return nil
}

func (c *connection) checkChain(cfg *conf.Config, verdict *access.Verdict) error {
	m, err := expect[*link.Chain](c)
	if err != nil {
		return err
	}
	verdict.Chain = m.Certificates
	err = verdict.Advance(cfg, access.Certificate)
	if leaf := verdict.Client.Leaf; leaf != nil {
		c.trail.setCertificate(leaf) // A refusal names it too.
	}
	if err != nil {
		return err
	}
	c.gateway.send(&link.Trusted{})
	return nil
}

func raw(certificates []*x509.Certificate) (der [][]byte) {
	for _, certificate := range certificates {
		der = append(der, certificate.Raw)
	}
	return der
}

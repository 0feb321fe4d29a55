package monitor

import (
	"crypto/x509"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/link"
	"telnetsd/handler/proof"
	"telnetsd/handler/serverkey"
)

// handshake gives the gateway the socket, and finds out who is on it.
func (c *connection) handshake() error {
	c.offered = time.Now()
	c.limitHandshake()
	interop := c.cfg.TLS.Algorithms == conf.Interop
	witness := proof.New(c.cfg.TLS.Chain[0].Raw, serverkey.Signer(c.cfg), interop)
	c.cfg.TLS.Key = nil

	accept := &link.Accept{
		Random: witness.Random, Chain: raw(c.cfg.TLS.Chain), Interop: interop, Anonymous: c.cfg.AllowsAnonymous(),
	}
	for _, ca := range c.cfg.CAs {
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
	if err := c.checkChain(); err != nil {
		return err
	}
	m, err := expect[*link.Proof](c)
	if err != nil {
		return err
	}
	if c.known.Cipher, err = witness.Check(m.Transcript, c.client.Leaf); err != nil {
		return err
	}
	c.record(reason.OK, c.client.Warning)
	return nil
}

// limitHandshake gives the client what is left of its time.
func (c *connection) limitHandshake() {
	timeout := c.cfg.Limits.HandshakeTimeout
	c.limit(max(timeout-time.Since(c.offered), time.Nanosecond),
		reason.HandshakeTimeout.Errorf("the handshake took longer than %s (limits.handshake_timeout)", timeout))
}

// handOver gives the gateway the socket, and keeps no copy.
func (c *connection) handOver(m *link.Socket) {
	c.gateway.send(m, c.socket.fd)
	c.socket.close()
}

// hear waits for the client's first byte to reach the socket, unless it has.
func (c *connection) hear() error {
	if c.heard {
		return nil
	}
	_, err := expect[*link.Heard](c)
	c.heard = err == nil
	return err
}

func (c *connection) sign(witness *proof.Witness) error {
	m, err := expect[*link.Sign](c)
	if err != nil {
		return err
	}
	// The time that a hardware token takes is not the client's.
	c.limit(0, nil)
	began := time.Now()
	signature, err := witness.Sign(m.Hash, m.Content)
	c.offered = c.offered.Add(time.Since(began))
	c.limitHandshake()
	if err != nil {
		return reason.Of(err, reason.GatewayFailed)
	}
	c.gateway.send(&link.Signature{Bytes: signature})
	return nil
}

func (c *connection) checkChain() error {
	m, err := expect[*link.Chain](c)
	if err != nil {
		return err
	}
	if err := c.admitChain(m.Certificates); err != nil {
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

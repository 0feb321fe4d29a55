package monitor

import (
	"crypto/x509"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/link"
	"telnetsd/handler/proof"
	"telnetsd/handler/trust"
)

// handshake gives the gateway the socket, and finds out who is on it.
func (c *connection) handshake() error {
	timeout := c.cfg.Limits.HandshakeTimeout
	c.limit(timeout, reason.HandshakeTimeout.Errorf("the handshake took longer than %s (limits.handshake_timeout)", timeout))
	interop := c.cfg.TLS.Algorithms == conf.Interop
	witness := proof.New(c.cfg.TLS.Chain[0].Raw, c.cfg.TLS.Key, interop)
	c.cfg.TLS.Key = nil

	accept := &link.Accept{Random: witness.Random, Chain: raw(c.cfg.TLS.Chain), Interop: interop, Anonymous: c.cfg.AllowsAnonymous()}
	for _, ca := range c.cfg.CAs {
		accept.CAs = append(accept.CAs, raw(ca.Certificates))
	}
	c.gateway.send(accept, c.socket.fd)
	c.socket.close()
	c.offered = time.Now()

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

func (c *connection) sign(witness *proof.Witness) error {
	m, err := expect[*link.Sign](c)
	if err != nil {
		return err
	}
	signature, err := witness.Sign(m.Hash, m.Content)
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
	c.client, err = trust.Verify(c.cfg, m.Certificates, time.Now())
	if c.client.Leaf != nil {
		who := trust.Describe(c.client.Leaf)
		c.known.Subject, c.known.Serial, c.known.SPKISHA256 = who.Subject, who.Serial, who.SPKISHA256
	}
	if err != nil {
		return err
	}
	c.listed.Chain = m.Certificates
	c.gateway.send(&link.Trusted{})
	return nil
}

func raw(certificates []*x509.Certificate) (der [][]byte) {
	for _, certificate := range certificates {
		der = append(der, certificate.Raw)
	}
	return der
}

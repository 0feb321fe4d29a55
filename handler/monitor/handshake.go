package monitor

import (
	"crypto/x509"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/link"
	"telnetsd/handler/proof"
	"telnetsd/handler/serverkey"
)

// handshake gives the gateway the socket, and finds out who is on it.
func (a *attempt) handshake() error {
	cfg := a.cfg
	a.charges.noteCertificates(cfg)
	interop := cfg.TLS.Algorithms == conf.Interop
	witness := proof.New(cfg.TLS.Chain[0].Raw, serverkey.Signer(cfg), interop)
	cfg.TLS.Key = nil

	accept := &link.Accept{
		Random: witness.Random, Chain: raw(cfg.TLS.Chain), Interop: interop, Anonymous: cfg.AllowsAnonymous(),
	}
	for _, ca := range cfg.CAs {
		accept.CAs = append(accept.CAs, raw(ca.Certificates))
	}
	if a.phase == phaseConfine {
		a.handOver(&link.Socket{})
	}
	a.gateway.send(accept)

	if a.phase != phaseHealthCheck {
		if _, err := expect[*link.Heard](a.connection, phaseFirstByte); err != nil {
			return err
		}
	}
	if err := a.sign(witness); err != nil {
		return err
	}
	if err := a.checkChain(); err != nil {
		return err
	}
	return a.checkProof(witness)
}

// handOver gives the gateway the socket, and keeps no copy.
func (c *connection) handOver(m *link.Socket) {
	c.gateway.send(m, c.socket.fd)
	_ = unix.Close(c.socket.fd)
}

func (a *attempt) sign(witness *proof.Witness) error {
	m, err := expect[*link.Sign](a.connection, phaseSign)
	if err != nil {
		return err
	}
	signature, err := witness.Sign(m.Hash, m.Content)
	if err != nil {
		return reason.Of(err, reason.GatewayFailed)
	}
	a.gateway.send(&link.Signature{Bytes: signature})
	return nil
}

func (a *attempt) checkChain() error {
	m, err := expect[*link.Chain](a.connection, phaseChain)
	if err != nil {
		return err
	}
	a.verdict.Chain = m.Certificates
	err = a.verdict.Advance(a.cfg, access.Certificate)
	if leaf := a.verdict.Client.Leaf; leaf != nil {
		a.trail.setCertificate(leaf) // A refusal names it too.
	}
	if err != nil {
		return err
	}
	a.verdict.Chain = a.verdict.Client.Chain // Every later decision starts from the completed chain.
	a.gateway.send(&link.Trusted{})
	return nil
}

func (a *attempt) checkProof(witness *proof.Witness) error {
	m, err := expect[*link.Proof](a.connection, phaseProof)
	if err != nil {
		return err
	}
	a.trail.known.Cipher, err = witness.Check(m.Transcript, a.verdict.Client.Leaf)
	if err != nil {
		return err
	}
	a.trail.record(reason.OK, a.verdict.Client.Warning)
	return nil
}

func raw(certificates []*x509.Certificate) (der [][]byte) {
	for _, certificate := range certificates {
		der = append(der, certificate.Raw)
	}
	return der
}

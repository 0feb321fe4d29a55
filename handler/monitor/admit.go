package monitor

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"os"
	"path/filepath"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/limits"
	"telnetsd/handler/link"
	"telnetsd/handler/proof"
	"telnetsd/handler/registry"
	"telnetsd/handler/trust"
	"telnetsd/handler/watch"
)

// stepTimeout bounds what the gateway does without waiting for the client, and
// the Telnet negotiation, which bounds itself far lower.
const stepTimeout = 30 * time.Second

// connect decides whether the peer gets a handshake, and confines the gateway.
func (c *connection) connect() error {
	if err := c.load(); err != nil {
		return reason.Of(err, reason.ConfigError)
	}
	if err := c.cfg.AdmitSource(c.socket.Peer.Addr()); err != nil {
		return err
	}
	c.source = limits.For(c.cfg.StateDir, c.cfg.Limits, c.socket.Peer.Addr())
	if err := c.source.Admit(); err != nil {
		return stateError(err)
	}
	if err := c.list(); err != nil {
		return err
	}
	if err := c.confine(); err != nil {
		return reason.Of(err, reason.SandboxFailed)
	}
	if c.Notes != nil {
		for _, note := range c.Notes() {
			c.log.Note(note)
		}
	}
	return nil
}

func (c *connection) load() (err error) {
	readAt := time.Now()
	c.cfg, err = c.Load()
	c.log.File, c.listed.AuditFile = c.cfg.Audit.File, c.cfg.Audit.File
	if err != nil {
		return err
	}
	c.listed.Stamp = watch.Stamp(c.cfg.Sources, readAt)
	return errors.Join(registry.Prepare(c.cfg.StateDir), c.socket.tune(c.cfg.Limits.ClientTimeout, c.Options))
}

func (c *connection) confine() error {
	if c.noGateway != nil {
		return c.noGateway
	}
	var jail link.Confine
	if privileged() {
		account, err := access.GatewayAccount(c.cfg)
		if err != nil {
			return err
		}
		jail = link.Confine{UID: account.UID, GID: account.GID, Root: filepath.Join(c.cfg.StateDir, "empty")}
		if err := os.MkdirAll(jail.Root, 0o500); err != nil {
			return err
		}
	}
	c.limit(stepTimeout, reason.SandboxFailed.Errorf("the gateway did not start within %s", stepTimeout))
	c.gateway.send(&jail)
	if _, err := expect[*link.Confined](c); err != nil {
		return err
	}
	c.record(reason.OK, "")
	return nil
}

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

// authorize maps the client to a rule and, once Telnet has said which account it
// asks for, to an account.
func (c *connection) authorize() (err error) {
	c.grant, err = c.cfg.Match(conf.Request{Leaf: c.client.Leaf, CAs: c.client.CAs, From: c.socket.Peer.Addr(), Profile: c.Profile})
	if c.known.Rule = c.grant.Rule; err != nil {
		return err
	}
	if err := c.negotiate(); err != nil {
		return err
	}
	if c.account, err = access.Authorize(c.grant, c.info.User); err != nil {
		return err
	}
	if c.grant.Password == conf.PasswordNone {
		if err := c.adopt(access.Pick(c.grant, c.info.User)); err != nil {
			return err
		}
	}
	if err := c.watch(); err != nil {
		return err
	}
	c.record(reason.OK, "")
	return nil
}

func (c *connection) negotiate() error {
	c.limit(stepTimeout, reason.ProtocolError.Errorf("the Telnet negotiation took longer than %s", stepTimeout))
	profile := c.grant.Profile
	order := &link.Negotiate{DefaultType: profile.DefaultTerm, SizeProbe: profile.SizeProbe, Trace: c.TraceOptions}
	order.Max.Columns, order.Max.Rows = profile.MaxColumns, profile.MaxRows
	c.gateway.send(order)
	m, err := expect[*link.Terminal](c)
	if err != nil {
		return err
	}
	c.info = m.Info.Clean(order.Options())
	if c.TraceOptions {
		c.log.Note("connection " + c.known.Connection + " negotiated: " + m.Trace)
	}
	return nil
}

// adopt notes that c.account, which the rule calls name, is the session's.
func (c *connection) adopt(name string) error {
	if !privileged() && int(c.account.UID) != os.Geteuid() {
		return reason.AccountDenied.Errorf("telnetsd runs without root, so it cannot give the account %q", c.account.Name)
	}
	c.known.Account, c.listed.Granted, c.listed.Root = c.account.Name, name, c.account.UID == 0
	return nil
}

// watch makes the connection subject to later changes of the policy.
func (c *connection) watch() (err error) {
	group := sha256.Sum256([]byte(c.Identity))
	c.listed.Group, c.listed.Password = hex.EncodeToString(group[:8]), c.grant.Password != conf.PasswordNone
	if err := c.list(); err != nil {
		return err
	}
	stateDir := c.cfg.StateDir
	c.watched, err = watch.Join(watch.Policy{
		Group: c.listed.Group, StateDir: stateDir, Sources: c.cfg.Sources, Stamp: c.listed.Stamp, Load: c.LoadPolicy,
		Note: c.log.Note, Sweep: func() { c.sweep(stateDir) },
	})
	return stateError(err)
}

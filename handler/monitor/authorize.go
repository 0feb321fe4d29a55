package monitor

import (
	"crypto/sha256"
	"encoding/hex"
	"os"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/link"
	"telnetsd/handler/watch"
)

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

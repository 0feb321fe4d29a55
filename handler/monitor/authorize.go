package monitor

import (
	"os"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/link"
	"telnetsd/handler/trust"
)

// admitSource takes the first step of the decision.
func (c *connection) admitSource() error {
	c.verdict = access.Verdict{Attempt: access.Attempt{From: c.socket.Peer.Addr(), Profile: c.Profile}}
	return c.verdict.Advance(c.cfg, access.Source)
}

// admitChain decides on the client's certificates, and names them in the records
// whatever the outcome.
func (c *connection) admitChain(chain [][]byte) error {
	c.verdict.Chain = chain
	err := c.verdict.Advance(c.cfg, access.Certificate)
	c.client, c.listed.Chain = c.verdict.Client, chain
	if leaf := c.client.Leaf; leaf != nil {
		who := trust.Describe(leaf)
		c.known.Subject, c.known.Serial, c.known.SPKISHA256 = who.Subject, who.Serial, who.SPKISHA256
		c.known.UPN, c.known.UserID = conf.DirectoryNames(leaf)
	}
	return err
}

// authorize maps the client to a rule and, once Telnet has said which account it
// asks for, to an account.
func (c *connection) authorize() error {
	err := c.verdict.Advance(c.cfg, access.Rule)
	c.grant, c.known.Rule = c.verdict.Grant, c.verdict.Grant.Rule
	if err != nil {
		return err
	}
	if err := c.negotiate(); err != nil {
		return err
	}
	// Behind a password, nothing about the account is looked up until that is right.
	if c.grant.Password == conf.PasswordNone {
		err = c.adopt(c.verdict.Advance(c.cfg, access.Account))
	} else {
		err = c.verdict.Advance(c.cfg, access.Choice)
	}
	if err != nil {
		return err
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
	c.info, c.verdict.Asked = m.Info.Clean(order.Options()), m.Info.User
	// The name is also the first that a password prompt tries.
	c.info.User = ""
	if conf.CheckAccountName(m.Info.User) == nil {
		c.info.User = m.Info.User
	}
	if c.TraceOptions {
		c.log.Note("connection " + c.known.Connection + " negotiated: " + m.Trace)
	}
	return nil
}

// adopt makes the verdict's account the session's, unless the last step of the
// decision has ended in a refusal.
func (c *connection) adopt(refusal error) error {
	if refusal != nil {
		return refusal
	}
	c.account = c.verdict.Account
	if !privileged() && c.grant.Password != conf.PasswordLogin && int(c.account.UID) != os.Geteuid() {
		return reason.AccountDenied.Errorf("telnetsd runs without root, so it cannot give the account %q", c.account.Name)
	}
	c.known.Account, c.listed.Granted = c.account.Name, c.verdict.Name
	return nil
}

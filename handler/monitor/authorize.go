package monitor

import (
	"os"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/link"
	"telnetsd/iac/terminal"
)

// authorize maps the client to a rule and, once Telnet has said which account it
// asks for, to an account. It returns what the client said of its terminal.
func (c *connection) authorize(cfg *conf.Config, verdict *access.Verdict) (info terminal.Info, _ error) {
	if err := c.enter(reason.Authorize); err != nil {
		return info, err
	}
	err := verdict.Advance(cfg, access.Rule)
	c.trail.known.Rule = verdict.Grant.Rule
	if err != nil {
		return info, err
	}
	info, verdict.Asked, err = c.negotiate(verdict.Grant.Profile)
	if err != nil {
		return info, err
	}
	if err := verdict.Advance(cfg, access.Choice); err != nil {
		return info, &wrongAccountError{refusal: err, offered: verdict.Grant.Accounts}
	}
	// Behind a password, nothing about the account is looked up until that is right.
	if verdict.Grant.Password == conf.PasswordNone {
		if err := verdict.Advance(cfg, access.Account); err != nil {
			return info, err
		}
		if err := c.adopt(verdict); err != nil {
			return info, err
		}
	}
	if err := c.listing.watch(cfg, verdict, c.Options, c.alarm); err != nil {
		return info, err
	}
	c.trail.record(reason.OK, "")
	return info, nil
}

// negotiate returns the client's terminal, and the account that it asks for, unchecked.
func (c *connection) negotiate(profile conf.Profile) (_ terminal.Info, asked string, _ error) {
	c.alarm.set(stepTimeout, reason.ProtocolError.Errorf("the Telnet negotiation took longer than %s", stepTimeout))
	order := &link.Negotiate{DefaultType: profile.DefaultTerm, SizeProbe: profile.SizeProbe, Trace: c.TraceOptions}
	order.Max.Columns, order.Max.Rows = profile.MaxColumns, profile.MaxRows
	c.gateway.send(order)
	m, err := expect[*link.Terminal](c)
	if err != nil {
		return terminal.Info{}, "", err
	}
	if c.TraceOptions {
		c.trail.log.Note("connection " + c.trail.known.Connection + " negotiated: " + m.Trace)
	}
	return m.Info.Clean(order.Options()), m.Info.User, nil
}

// adopt makes the account of a finished verdict the connection's.
func (c *connection) adopt(verdict *access.Verdict) error {
	account := verdict.Account
	if !privileged() && verdict.Grant.Password != conf.PasswordLogin && int(account.UID) != os.Geteuid() {
		return reason.AccountDenied.Errorf("telnetsd runs without root, so it cannot give the account %q", account.Name)
	}
	c.trail.known.Account, c.listing.entry.Granted = account.Name, verdict.Name
	return nil
}

package monitor

import (
	"cmp"
	"fmt"
	"path/filepath"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/link"
	"telnetsd/handler/memory"
	"telnetsd/handler/record"
	"telnetsd/pam"
)

const connectionVariable = "TELNETS_CONNECTION="

// prepare opens what a prompt or a session needs: the pty and the recording.
func (c *connection) prepare() (err error) {
	if err := c.requireAudit(); err != nil {
		return err
	}
	size := c.info.Size
	if c.pty, err = pam.OpenPTY(pam.Geometry{Columns: size.Columns, Rows: size.Rows, Speed: c.info.OutputSpeed}); err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	c.known.TTY = c.pty.Line
	if folder := c.grant.Profile.Record; folder != "" {
		header := record.Header{Connection: c.known.Connection, Term: c.info.Type, Columns: size.Columns, Rows: size.Rows}
		if c.recording, err = record.Create(folder, header); err != nil {
			return reason.AuditFailed.Errorf("the session cannot be recorded: %v", err)
		}
	}
	return c.list()
}

// launch starts the session of an authenticated client.
func (c *connection) launch() error {
	c.source.Release()
	if err := c.requireAudit(); err != nil {
		return err
	}
	c.limit(c.cfg.Limits.LoginTimeout, reason.LaunchFailed.Errorf("PAM did not open a session within limits.login_timeout"))
	if err := c.start(); err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	c.listed.Launched = true
	if err := c.list(); err != nil {
		return err
	}
	detail := ""
	if c.recording != nil {
		detail = "recorded in " + c.recording.Name()
	}
	c.record(reason.OK, detail)
	if err := c.requireAudit(); err != nil {
		return err
	}
	c.relay()
	return nil
}

func (c *connection) start() (err error) {
	command := c.grant.Profile.Command
	switch {
	case c.session != nil: // login, which has asked for the password
	case c.grant.Password == conf.PasswordLogin:
		c.session, err = c.pty.StartLogin(c.cfg.LoginProgram, "", c.origin())
	case c.usesLogin():
		c.session, err = c.pty.StartLogin(c.cfg.LoginProgram, c.account.Name, c.origin())
	case !privileged():
		c.session, err = c.pty.StartDirect(c.account, command, c.origin())
	default:
		err = c.startCommand(command)
	}
	return err
}

// usesLogin is false for a command, and for the system's login without root,
// which it would refuse.
func (c *connection) usesLogin() bool {
	return len(c.grant.Profile.Command) == 0 && (privileged() || c.cfg.LoginProgram != conf.DefaultLoginProgram)
}

func (c *connection) startCommand(command []string) (err error) {
	var reports <-chan pam.Report
	if c.session, reports, err = c.pty.StartHelper(pam.Request{Origin: c.origin(), Account: c.account.Name, Command: command}); err != nil {
		return err
	}
	report, _, err := receive(c, reports)
	if err == nil && !report.OK {
		return reason.LaunchFailed.Errorf("%s", cmp.Or(report.Detail, "telnets-pam ended without a report"))
	}
	return err
}

// origin builds the session's environment from nothing.
func (c *connection) origin() pam.Origin {
	from := pam.Origin{Peer: c.socket.Peer.Addr(), Env: []string{"TERM=" + c.info.Type, "REMOTEHOST=" + c.known.Peer}}
	if c.cfg.TelnetLogin {
		return from
	}
	from.Env = append(append(from.Env, c.info.Env...), connectionVariable+c.known.Connection)
	if c.client.Leaf != nil {
		from.Env = append(from.Env, "TELNETS_SUBJECT="+c.known.Subject, "TELNETS_SPKI_SHA256="+c.known.SPKISHA256)
	}
	return from
}

// relay hands the gateway the pty master, once, and keeps no copy.
func (c *connection) relay() {
	if c.relayed {
		return
	}
	c.relayed = true
	profile, password := c.grant.Profile, c.grant.Password != conf.PasswordNone
	order := &link.Relay{IdleTimeout: profile.IdleTimeout, Password: c.stage == reason.Password, AwaitPrompt: password || c.usesLogin()}
	if password || profile.BannerSet {
		order.Greeting = banner(profile.Banner, c.pty.Line)
	}
	descriptors := []int{int(c.pty.Master.Fd())}
	if c.recording != nil {
		order.Greeting += "telnetsd: this session is recorded.\r\n"
		descriptors = append(descriptors, int(c.recording.Fd()))
		defer c.recording.Close()
	}
	c.gateway.send(order, descriptors...)
	_ = c.pty.Master.Close()
}

// supervise sleeps until the session is over.
func (c *connection) supervise() error {
	longest := c.grant.Profile.MaxDuration
	c.limit(longest, reason.MaxDuration.Errorf("session closed after its time limit of %s", longest))
	// The rules, CAs and CRLs can be large, and a session can be long.
	c.cfg = &conf.Config{Limits: c.cfg.Limits, LoginProgram: c.cfg.LoginProgram}
	c.client.Leaf, c.verdict.Client.Leaf = nil, nil
	go c.watched.AwaitExpiry(c.grant.Profile.OnExpiry, func(text string) { c.warnings <- text })
	memory.Rest()

	if _, _, err := receive(c, c.session.Exited); err != nil {
		return err
	}
	status, _ := c.session.Reap()
	if status.Signaled() {
		return reason.ShellExit.Errorf("the session's program ended by signal %d (%v)", status.Signal(), status.Signal())
	}
	if owner, _ := c.pty.Owner(); status.ExitStatus() != 0 && privileged() && c.usesLogin() &&
		filepath.Base(c.cfg.LoginProgram) == "login" && (owner != c.account.UID || owner == 0) {
		return &reason.Error{Code: reason.LaunchFailed, Detail: fmt.Sprintf(
			"login exited with status %d before it started a shell; the account may have expired, and PAM's log says more", status.ExitStatus())}
	}
	return &reason.Error{Code: reason.ShellExit}
}

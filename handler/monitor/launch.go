package monitor

import (
	"path/filepath"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/link"
	"telnetsd/handler/memory"
	"telnetsd/handler/preflight"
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
	c.pty, err = pam.OpenPTY(pam.Geometry{Columns: size.Columns, Rows: size.Rows, Speed: c.info.OutputSpeed})
	if err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	c.known.TTY = c.pty.Line
	if folder := c.grant.Profile.Record; folder != "" {
		header := record.Header{
			Connection: c.known.Connection, Term: c.info.Type, Columns: size.Columns, Rows: size.Rows,
		}
		c.cast, err = record.Begin(folder, header)
		if err != nil {
			return reason.AuditFailed.Errorf("the session cannot be recorded: %v", err)
		}
	}
	return c.list()
}

// launch starts the session of an authenticated client. It writes "launch ok"
// only once the shell or the command is there.
func (c *connection) launch() error {
	c.source.Release()
	if err := c.requireAudit(); err != nil {
		return err
	}
	c.limit(c.cfg.Limits.LoginTimeout,
		reason.LaunchFailed.Errorf("PAM did not open a session within limits.login_timeout"))
	if err := c.start(); err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	detail, err := c.keepRecording()
	if err != nil {
		return err
	}
	c.listed.Launched = true
	if err := c.list(); err != nil {
		return err
	}
	if c.followsLogin() {
		if err := c.followLogin(detail); err != nil {
			return err
		}
	} else {
		c.record(reason.OK, detail)
	}
	if err := c.requireAudit(); err != nil {
		return err
	}
	c.relay()
	c.cast.Close() // The gateway has its own descriptor.
	c.cast = nil
	return nil
}

// keepRecording gives the recording, if there is one, its name. Until then it
// vanishes with the connection, so a caller who does not log in leaves no file.
func (c *connection) keepRecording() (detail string, _ error) {
	if c.cast == nil {
		return "", nil
	}
	path, err := c.cast.Keep()
	if err != nil {
		return "", reason.AuditFailed.Errorf("the session cannot be recorded: %v", err)
	}
	return "recorded in " + path, nil
}

func (c *connection) start() (err error) {
	// A login that is yet to ask has no account to look at.
	if privileged() && c.account.Name != "" {
		if err := preflight.Session(c.cfg, c.grant.Profile, c.account); err != nil {
			return err
		}
	}
	command := c.grant.Profile.Command
	switch {
	case c.session != nil: // login, which has asked for the password
	case c.grant.Password == conf.PasswordLogin:
		err = c.startLogin("")
	case c.usesLogin():
		err = c.startLogin(c.account.Name)
	case !privileged():
		c.session, err = c.pty.StartDirect(c.account, command, c.origin())
	default:
		err = c.startCommand(command)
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
	order := &link.Relay{
		IdleTimeout: profile.IdleTimeout, Password: c.stage == reason.Password, AwaitPrompt: password || c.usesLogin(),
		Account: c.fixedAccount(),
	}
	if password || profile.BannerSet {
		text, err := readBanner(profile, c.pty.Line)
		if err != nil {
			c.log.Note("the banner is not shown: " + err.Error())
		}
		order.Greeting = text
	}
	descriptors := []int{int(c.pty.Master.Fd())}
	if c.cast != nil {
		order.Greeting += "telnetsd: this session is recorded.\r\n"
		descriptors = append(descriptors, int(c.cast.File().Fd()))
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
		return reason.ShellExit.Errorf("the session's program ended by signal %d (%[1]v)", status.Signal())
	}
	// A wrapper of login is not followed to the shell, so its failure shows only now.
	owner, _ := c.pty.Owner()
	wrapper := privileged() && c.usesLogin() && filepath.Base(c.cfg.LoginProgram) == "login" && !c.followsLogin()
	if wrapper && status.ExitStatus() != 0 && (owner != c.account.UID || owner == 0) {
		return c.loginFailure(status)
	}
	return &reason.Error{Code: reason.ShellExit}
}

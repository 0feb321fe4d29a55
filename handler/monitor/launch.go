package monitor

import (
	"path/filepath"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/link"
	"telnetsd/handler/memory"
	"telnetsd/handler/preflight"
	"telnetsd/handler/record"
	"telnetsd/iac/terminal"
	"telnetsd/pam"
)

// prepare opens what a prompt or a session needs: the pty and the recording.
func (c *connection) prepare(cfg *conf.Config, verdict *access.Verdict, info terminal.Info) (*session, error) {
	if err := c.enter(reason.Launch); err != nil {
		return nil, err
	}
	if err := c.trail.complete(); err != nil {
		return nil, err
	}
	size := info.Size
	pty, err := pam.OpenPTY(pam.Geometry{Columns: size.Columns, Rows: size.Rows, Speed: info.OutputSpeed})
	if err != nil {
		return nil, reason.Of(err, reason.LaunchFailed)
	}
	s := &session{
		grant: verdict.Grant, origin: originOf(cfg, verdict.From, c.trail.known, info),
		loginProgram: cfg.LoginProgram, clientTimeout: cfg.Limits.ClientTimeout, pty: pty,
	}
	if conf.CheckAccountName(verdict.Asked) == nil {
		s.asked = verdict.Asked
	}
	// A prompt or an anonymous rule makes the client's request a mere hint.
	if !s.grant.Anonymous && s.grant.Password == conf.PasswordNone {
		s.fixed = verdict.Name
	}
	c.session, c.trail.known.TTY = s, pty.Line

	if folder := s.grant.Profile.Record; folder != "" {
		header := record.Header{Connection: c.trail.known.Connection, Term: info.Type, Columns: size.Columns,
			Rows: size.Rows}
		s.cast, err = record.Begin(folder, header)
		if err != nil {
			return nil, reason.AuditFailed.Errorf("the session cannot be recorded: %v", err)
		}
	}
	return s, c.listing.update()
}

// launch starts the session of an authenticated client. It writes "launch ok"
// only once the shell or the command is there.
func (c *connection) launch(cfg *conf.Config, s *session, account pam.Account) error {
	if err := c.enter(reason.Launch); err != nil {
		return err
	}
	c.tab.source.Release()
	if err := c.trail.complete(); err != nil {
		return err
	}
	c.alarm.set(cfg.Limits.LoginTimeout, reason.LaunchFailed.Errorf("PAM did not open a session within "+
		"limits.login_timeout"))
	s.account = account
	if err := c.start(cfg, s); err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	detail, err := s.keepRecording()
	if err != nil {
		return err
	}
	s.launched, c.listing.entry.Launched = true, true
	if err := c.listing.update(); err != nil {
		return err
	}
	if !s.followsLogin() {
		c.trail.record(reason.OK, detail)
	} else if err := c.followLogin(s, detail); err != nil {
		return err
	}
	if err := c.trail.complete(); err != nil {
		return err
	}
	c.relay(s)
	s.cast.Close() // The gateway has its own descriptor.
	s.cast = nil
	return nil
}

func (c *connection) start(cfg *conf.Config, s *session) (err error) {
	// A login that is yet to ask has no account to look at.
	if privileged() && s.account.Name != "" {
		if err := preflight.Session(cfg, s.grant.Profile, s.account); err != nil {
			return err
		}
		go hastenScope()
	}
	switch {
	case s.process != nil: // It is login, which has asked for the password.
	case s.grant.Password == conf.PasswordLogin:
		err = s.startLogin("")
	case s.usesLogin():
		err = s.startLogin(s.account.Name)
	case !privileged():
		s.process, err = s.pty.StartDirect(s.account, s.grant.Profile.Command, s.origin)
	default:
		err = c.startCommand(s)
	}
	return err
}

// relay hands the gateway the pty master, once, and keeps no copy.
func (c *connection) relay(s *session) {
	if s.relayed {
		return
	}
	s.relayed = true
	profile, password := s.grant.Profile, s.grant.Password != conf.PasswordNone
	order := &link.Relay{
		IdleTimeout: profile.IdleTimeout, Account: s.fixed,
		Password: c.trail.stage == reason.Password, AwaitPrompt: password || s.usesLogin(),
	}
	if password || profile.BannerSet {
		text, err := readBanner(profile, s.pty.Line)
		if err != nil {
			c.trail.log.Note("the banner is not shown: " + err.Error())
		}
		order.Greeting = text
	}
	descriptors := []int{int(s.pty.Master.Fd())}
	if s.cast != nil {
		order.Greeting += "telnetsd: this session is recorded.\r\n"
		descriptors = append(descriptors, int(s.cast.File().Fd()))
	}
	c.gateway.send(order, descriptors...)
	_ = s.pty.Master.Close()
}

// supervise sleeps until the session is over, and returns why it is.
func (c *connection) supervise(s *session) error {
	c.trail.stage = reason.Close
	longest := s.grant.Profile.MaxDuration
	c.alarm.set(longest, reason.MaxDuration.Errorf("session closed after its time limit of %s", longest))
	go c.listing.member.AwaitExpiry(s.grant.Profile.OnExpiry, func(text string) { c.alarm.warnings <- text })
	memory.Rest()

	if _, _, err := receive(c, s.process.Exited); err != nil {
		return err
	}
	status, _ := s.process.Reap()
	if status.Signaled() {
		return reason.ShellExit.Errorf("the session's program ended by signal %d (%[1]v)", status.Signal())
	}
	// A wrapper of login is not followed to the shell, so its failure shows only now.
	owner, _ := s.pty.Owner()
	wrapper := privileged() && s.usesLogin() && filepath.Base(s.loginProgram) == "login" && !s.followsLogin()
	if wrapper && status.ExitStatus() != 0 && (owner != s.account.UID || owner == 0) {
		return s.loginFailure(status)
	}
	return &reason.Error{Code: reason.ShellExit}
}

package monitor

import (
	"fmt"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/link"
	"telnetsd/handler/memory"
	"telnetsd/handler/preflight"
	"telnetsd/handler/record"
	"telnetsd/pam"
)

const connectionVariable = "TELNETS_CONNECTION="

const (
	// loginPoll is the longest time between two looks at login, which reports nothing.
	loginPoll = 50 * time.Millisecond
	// shellPoll is the first such time when a shell is due.
	shellPoll = 4 * time.Millisecond
	// handOverWait is how long login gets to reach the shell with no client to talk to.
	handOverWait = 2 * time.Second
)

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
		header := record.Header{Connection: c.known.Connection, Term: c.info.Type, Columns: size.Columns, Rows: size.Rows}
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
	c.limit(c.cfg.Limits.LoginTimeout, reason.LaunchFailed.Errorf("PAM did not open a session within limits.login_timeout"))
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

// usesLogin is false for a command, and for the system's login without root,
// which it would refuse.
func (c *connection) usesLogin() bool {
	return len(c.grant.Profile.Command) == 0 && (privileged() || c.cfg.LoginProgram != conf.DefaultLoginProgram)
}

// startLogin vouches for the account, or with "" has login ask.
func (c *connection) startLogin(account string) (err error) {
	if privileged() {
		if err := preflight.Login(c.cfg.LoginProgram); err != nil {
			return err
		}
	}
	c.session, err = c.pty.StartLogin(c.cfg.LoginProgram, account, c.origin())
	return err
}

// followsLogin reports whether the session's start can be seen. Any other program
// in login's place counts as the session itself.
func (c *connection) followsLogin() bool {
	return privileged() && c.usesLogin() && preflight.IsSystemLogin(c.cfg.LoginProgram)
}

// followLogin writes the launch record when login has reached the shell or has
// failed to. It relays meanwhile, because login may ask for a new password. If
// something else ends the connection first, there is no record.
func (c *connection) followLogin(detail string) error {
	if c.cfg.Audit.Required && !c.relayed { // The record is to come before any input.
		c.pty.AwaitHandOver(c.session, c.account, handOverWait)
	}
	var interruption error
	for pause := shellPoll; ; pause = min(pause+pause/8, loginPoll) {
		running := c.session.Running()
		if c.pty.HandedOver(c.session, c.account) || !running && c.rootCameAndWent() {
			c.record(reason.OK, detail)
			return interruption
		}
		if !running || interruption != nil {
			why := reason.Of(c.noShell(interruption), reason.GatewayFailed)
			if why.Code == reason.LaunchFailed {
				c.record(why.Code, why.Detail)
			}
			return why
		}
		c.relay()
		_, _, interruption = receive(c, time.After(pause))
		if c.gateway.closed != nil { // A client that was quick to leave is no failure of login's.
			c.pty.AwaitHandOver(c.session, c.account, handOverWait)
		}
	}
}

// rootCameAndWent reports whether a login that has exited gave root a session too
// short to be seen. login's own time limit at a prompt also ends in status 0.
func (c *connection) rootCameAndWent() bool {
	status, _ := c.session.Reap()
	return c.account.UID == 0 && status == 0 && pam.ReadShadow().Expiry(c.account.Name) == nil
}

// noShell explains why login has not reached the shell.
func (c *connection) noShell(interruption error) error {
	if interruption == nil {
		status, _ := c.session.Reap()
		return c.loginFailure(status)
	}
	// A client that is asked for a password which it does not have gives up, or waits.
	timedOut := reason.Of(interruption, reason.GatewayFailed).Code == reason.LaunchFailed
	if expiry := pam.ReadShadow().Expiry(c.account.Name); expiry != nil && (timedOut || c.leftPrompt()) {
		return reason.LaunchFailed.Errorf("login started no shell: %v", expiry)
	}
	return interruption
}

func (c *connection) loginFailure(status unix.WaitStatus) error {
	failure := fmt.Sprintf("login exited with status %d before it started a shell", pam.ExitCode(status))
	cause := preflight.ReadService(preflight.LoginService()).Broken()
	if cause == nil {
		cause = pam.ReadShadow().Expiry(c.account.Name)
	}
	if cause != nil {
		return reason.LaunchFailed.Errorf("%s: %v", failure, cause)
	}
	return reason.LaunchFailed.Errorf("%s; journalctl -t login shows what PAM has against %s", failure, c.account.Name)
}

func (c *connection) startHelper(request pam.Request) (reports <-chan pam.Report, _ error) {
	path, err := preflight.Helper()
	if err != nil {
		return nil, err
	}
	request.Origin = c.origin()
	c.session, reports, err = c.pty.StartHelper(path, request)
	return reports, err
}

func (c *connection) startCommand(command []string) error {
	reports, err := c.startHelper(pam.Request{Account: c.account.Name, Command: command})
	if err != nil {
		return err
	}
	report, open, err := receive(c, reports)
	switch {
	case err != nil, report.OK:
		return err
	case !open:
		return errHelperLost
	}
	return reason.LaunchFailed.Errorf("%s", withServiceFault(report.Detail, pam.HelperService))
}

var errHelperLost = reason.LaunchFailed.Errorf(
	"telnets-pam ended without a report; the journal has its last words, and telnetsctl check tries to run it")

// withServiceFault adds what is wrong with a PAM service, of which PAM's own
// codes say little.
func withServiceFault(detail, service string) string {
	if fault := preflight.ReadService(service).Broken(); fault != nil {
		return detail + ": " + fault.Error()
	}
	return detail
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
		return reason.ShellExit.Errorf("the session's program ended by signal %d (%v)", status.Signal(), status.Signal())
	}
	// A wrapper of login is not followed to the shell, so its failure shows only now.
	owner, _ := c.pty.Owner()
	wrapper := privileged() && c.usesLogin() && filepath.Base(c.cfg.LoginProgram) == "login" && !c.followsLogin()
	if wrapper && status.ExitStatus() != 0 && (owner != c.account.UID || owner == 0) {
		return c.loginFailure(status)
	}
	return &reason.Error{Code: reason.ShellExit}
}

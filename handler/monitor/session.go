package monitor

import (
	"cmp"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
	"telnetsd/handler/link"
	"telnetsd/handler/record"
	"telnetsd/pam"
)

const connectionVariable = "TELNETS_CONNECTION="

// A session is the pty of a connection and what runs on it: perhaps a password
// prompt, and then the shell or the command.
type session struct {
	pty     *pam.PTY
	process *pam.Process // nil while nothing runs
	// recording is nil if there is none. It lies in recordFolder, with no name until the login.
	recording    *record.Recording
	recordFolder string
	header       func() record.Header // says what is known by now
	// relay holds the limits under which the gateway has the pty, or is nil until it has.
	relay *link.Relay

	// These are set at the launch.
	profile       conf.Profile
	account       pam.Account // zero if a program in login's place is yet to ask for it
	recheck       accountRecheck
	reportsStatus bool // the program's exit status is the session's, as login's is not
	wrapsLogin    bool // the program is a wrapper of login, which is not followed to the shell
	launched      bool
}

// openTerminal opens the pty that a prompt or a session runs on.
func (a *attempt) openTerminal() error {
	info := a.terminal
	pty, err := pam.OpenPTY(pam.Geometry{
		Columns: info.Size.Columns, Rows: info.Size.Rows, Speed: info.OutputSpeed,
		Erase: info.Erase(), NotUTF8: info.NotUTF8(),
	})
	if err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	a.session, a.trail.known.TTY = &session{pty: pty, header: a.recordingHeader()}, pty.Line
	return a.listing.update()
}

// prepareRecords makes sure that the login has its audit records, and the recording that
// the profile asks for. What the gateway already applies at a prompt cannot be changed.
func (a *attempt) prepareRecords() error {
	s, folder := a.session, a.profile().Record
	switch {
	case s.relay != nil && folder != s.recordFolder:
		return errSettingChanged("record")
	case s.relay != nil && *s.relay != *relayLimits(a.profile()):
		return errSettingChanged("a limit of the profile")
	case folder == s.recordFolder:
		return a.trail.complete()
	}
	s.closeRecording()
	if s.recordFolder = folder; folder != "" {
		header := s.header()
		var err error
		s.recording, err = safepath.Within(safepath.MaxWait, folder, func() (*record.Recording, error) {
			return record.Begin(folder, header)
		})
		if err != nil {
			return reason.AuditFailed.Errorf("the session cannot be recorded: %v", err)
		}
	}
	return a.trail.complete()
}

// recordingHeader returns a session's header function, which does not keep the configuration alive.
func (a *attempt) recordingHeader() func() record.Header {
	known, term, size := &a.trail.known, a.terminal.Type, a.terminal.Size
	return func() record.Header {
		return record.Header{Connection: known.Connection, Account: known.Account, Holder: known.Holder,
			Subject: known.Subject, Address: known.Peer, Term: term, Columns: size.Columns, Rows: size.Rows}
	}
}

// keepRecording gives the recording, if there is one, its name. Until then it
// vanishes with the connection, so a caller who does not log in leaves no file.
func (s *session) keepRecording() (detail string, _ error) {
	if s.recording == nil {
		return "", nil
	}
	described := s.recording.SetHeader(s.header())
	path, err := safepath.Within(safepath.MaxWait, s.recordFolder, s.recording.Keep)
	if err = cmp.Or(described, err); err != nil {
		return "", reason.AuditFailed.Errorf("the session cannot be recorded: %v", err)
	}
	return "recorded in " + path, nil
}

func (s *session) closeRecording() {
	s.recording.Close()
	s.recording = nil
}

// relayLimits returns the part of a Relay that comes from the profile.
func relayLimits(profile conf.Profile) *link.Relay {
	return &link.Relay{IdleTimeout: profile.IdleTimeout, InputTimeout: profile.InputTimeout,
		RecordLimit: profile.RecordLimit}
}

// relay hands the gateway the pty master, once, and keeps no copy.
func (a *attempt) relay() {
	s, grant := a.session, &a.verdict.Grant
	if s.relay != nil {
		return
	}
	s.relay = relayLimits(grant.Profile)
	order, password := *s.relay, grant.Password != conf.PasswordNone
	order.Password, order.AwaitPrompt = a.phase == phasePassword, password || a.usesLogin()
	// Nothing shows when another program in login's place admits its caller, so that one may never pause.
	if order.Password || !password {
		order.ClientTimeout = a.limits.ClientTimeout
	}
	// A prompt or an anonymous rule makes the client's request for an account a mere hint.
	if !grant.Anonymous && !password {
		order.Account = a.verdict.Name
	}
	if password || grant.Profile.BannerSet {
		var err error
		if order.Greeting, err = readBanner(grant.Profile, s.pty.Line); err != nil {
			a.trail.log.Note("the banner is not shown: " + err.Error())
		}
	}
	descriptors := []int{int(s.pty.Master.Fd())}
	if s.recording != nil {
		order.Greeting += "telnetsd: this session is recorded.\r\n"
		descriptors = append(descriptors, int(s.recording.File().Fd()))
		order.RecordLimit = min(order.RecordLimit, max(order.RecordLimit-s.recording.HeaderSize(), 1))
	}
	a.gateway.send(&order, descriptors...)
	_ = s.pty.Master.Close()
}

// origin builds the session's environment from nothing.
func (a *attempt) origin() pam.Origin {
	known := &a.trail.known
	from := pam.Origin{Peer: a.verdict.From, Env: []string{"TERM=" + a.terminal.Type, "REMOTEHOST=" + known.Peer}}
	if a.cfg.TelnetLogin {
		return from
	}
	from.Env = append(append(from.Env, a.terminal.Env...), connectionVariable+known.Connection)
	if known.SPKISHA256 != "" {
		from.Env = append(from.Env, "TELNETS_SUBJECT="+known.Subject, "TELNETS_SPKI_SHA256="+known.SPKISHA256)
	}
	if known.Holder != "" {
		from.Env = append(from.Env, "TELNETS_HOLDER="+known.Holder)
	}
	return from
}

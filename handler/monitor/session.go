package monitor

import (
	"net/netip"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/audit"
	"telnetsd/handler/record"
	"telnetsd/iac/terminal"
	"telnetsd/pam"
)

const connectionVariable = "TELNETS_CONNECTION="

// A session is the pty of a connection and what runs on it: perhaps a password
// prompt, and then the shell or the command.
type session struct {
	grant        conf.Grant
	asked        string // the account that a prompt tries first, if any
	fixed        string // the account that a late request of the client's must agree with, if any
	origin       pam.Origin
	loginProgram string
	// clientTimeout is how long a slow client gets to take the last output.
	clientTimeout time.Duration

	pty     *pam.PTY
	cast    *record.Recording // nil if there is none; it has no name until the login
	process *pam.Process      // nil while nothing runs
	account pam.Account       // set at the launch, unless login is yet to ask for it

	relayed  bool // the gateway has the pty
	launched bool
}

// originOf builds the session's environment from nothing.
func originOf(cfg *conf.Config, peer netip.Addr, known audit.Record, info terminal.Info) pam.Origin {
	from := pam.Origin{Peer: peer, Env: []string{"TERM=" + info.Type, "REMOTEHOST=" + known.Peer}}
	if cfg.TelnetLogin {
		return from
	}
	from.Env = append(append(from.Env, info.Env...), connectionVariable+known.Connection)
	if known.SPKISHA256 != "" {
		from.Env = append(from.Env, "TELNETS_SUBJECT="+known.Subject, "TELNETS_SPKI_SHA256="+known.SPKISHA256)
	}
	return from
}

// keepRecording gives the recording, if there is one, its name. Until then it
// vanishes with the connection, so a caller who does not log in leaves no file.
func (s *session) keepRecording() (detail string, _ error) {
	if s.cast == nil {
		return "", nil
	}
	path, err := s.cast.Keep()
	if err != nil {
		return "", reason.AuditFailed.Errorf("the session cannot be recorded: %v", err)
	}
	return "recorded in " + path, nil
}

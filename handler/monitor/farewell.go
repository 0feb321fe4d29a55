package monitor

import (
	"errors"
	"strings"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/iac"
	"telnetsd/pam"
)

// accessDenied is the ending of every refusal, which does not say why.
const accessDenied = "access_denied"

// farewell is the last that the client reads. A refusal does not say why: the
// operator can look up the connection.
func (c *connection) farewell(why *reason.Error, cause error) string {
	line := func(text string) string {
		text = "telnetsd: " + text + " (connection " + c.trail.known.Connection + ")\r\n"
		if c.relayed() {
			return "\r\n" + text
		}
		return text
	}
	switch why.Code {
	case reason.ShellExit, reason.GatewayFailed:
		return ""
	case reason.Nologin:
		_, notice := access.Nologin()
		return terminalLines(notice) + line("access denied")
	case reason.AccountDenied:
		return accountHint(cause) + line("access denied")
	case reason.Revoked:
		return line("session closed: access has been revoked")
	case reason.CertExpired:
		return line("session closed: your certificate has expired")
	case reason.Killed:
		return line("session closed by the administrator")
	case reason.Shutdown:
		return line("session closed: the server is shutting down")
	case reason.MaxDuration:
		return line(why.Detail)
	default:
		return line("access denied")
	}
}

// wrongAccountError refuses a client that asked for an account outside its rule.
type wrongAccountError struct {
	refusal error
	offered []string // by the rule
}

func (e *wrongAccountError) Error() string { return e.refusal.Error() }
func (e *wrongAccountError) Unwrap() error { return e.refusal }

// accountHint helps the holder of a mapped certificate whose client asked for an
// account outside the rule, as many do with the local user's name. It repeats the
// rule alone, so it tells nobody which accounts exist.
func accountHint(cause error) string {
	wrong, ok := errors.AsType[*wrongAccountError](cause)
	if !ok {
		return ""
	}
	return "telnetsd: your client asked for an account that this certificate does not give; ask for " +
		strings.Join(wrong.offered, " or ") + "\r\n"
}

// ending is the farewell as a program reads it, for a client that has asked.
func (c *connection) ending(why *reason.Error) iac.Ending {
	stage := why.Code.Stage()
	if !c.tab.authenticated && stage != reason.Launch && stage != reason.Close {
		return iac.Ending{Reason: accessDenied}
	}
	ending := iac.Ending{Reason: string(why.Code)}
	// Login's own status says nothing about the shell's.
	s := c.session
	if why.Code == reason.ShellExit && len(s.grant.Profile.Command) > 0 && s.grant.Password != conf.PasswordLogin {
		status, ended := s.process.Reap()
		ending.ExitStatus, ending.HasExitStatus = pam.ExitCode(status), ended
	}
	return ending
}

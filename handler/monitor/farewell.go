package monitor

import (
	"errors"
	"strings"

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
		if c.session != nil && c.session.relay != nil {
			return "\r\n" + text
		}
		return text
	}
	if access.Expired(why) {
		return line("session closed: your certificate has expired")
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
	stage, s := why.Code.Stage(), c.session
	if (s == nil || !s.launched) && stage != reason.Launch && stage != reason.Close {
		return iac.Ending{Reason: accessDenied}
	}
	ending := iac.Ending{Reason: string(why.Code)}
	if why.Code == reason.ShellExit && s.reportsStatus {
		status, ended := s.process.Reap()
		ending.ExitStatus, ending.HasExitStatus = pam.ExitCode(status), ended
	}
	return ending
}

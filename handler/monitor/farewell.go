package monitor

import (
	"slices"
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
func (c *connection) farewell(why *reason.Error) string {
	line := func(text string) string {
		text = "telnetsd: " + text + " (connection " + c.known.Connection + ")\r\n"
		if c.relayed {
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
		return c.accountHint() + line("access denied")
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

// accountHint helps the holder of a mapped certificate whose client asked for an
// account outside the rule, as many do with the local user's name. It repeats the
// rule alone, so it tells nobody which accounts exist.
func (c *connection) accountHint() string {
	grant, asked := c.grant, c.verdict.Asked
	outside := asked != "" && !grant.AnyAccount && !slices.Contains(grant.Accounts, asked)
	if !outside || c.stage != reason.Authorize || grant.Anonymous || len(grant.Accounts) == 0 {
		return ""
	}
	return "telnetsd: your client asked for an account that this certificate does not give; ask for " +
		strings.Join(grant.Accounts, " or ") + "\r\n"
}

// ending is the farewell as a program reads it, for a client that has asked.
func (c *connection) ending(why *reason.Error) iac.Ending {
	stage := why.Code.Stage()
	if !c.authenticated && stage != reason.Launch && stage != reason.Close {
		return iac.Ending{Reason: accessDenied}
	}
	ending := iac.Ending{Reason: string(why.Code)}
	// Login's own status says nothing about the shell's.
	if why.Code == reason.ShellExit && len(c.grant.Profile.Command) > 0 && c.grant.Password != conf.PasswordLogin {
		status, ended := c.session.Reap()
		ending.ExitStatus, ending.HasExitStatus = pam.ExitCode(status), ended
	}
	return ending
}

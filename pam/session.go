package pam

import (
	"cmp"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// DefaultPath is the helper's PATH, and a session's where login.defs names none.
const DefaultPath = "PATH=/usr/local/bin:/usr/bin:/bin"

const rootPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

// Origin is what a session learns of its connection.
type Origin struct {
	Peer netip.Addr
	// Env is the whole environment that the session starts from.
	Env []string
}

// StartLogin runs login on the pty. With an account it vouches for that account
// (-f); without one, login asks for a name and a password.
func (p *PTY) StartLogin(program, account string, from Origin) (*Process, error) {
	argv := []string{filepath.Base(program), "-h", from.Peer.String(), "-p"}
	if account != "" {
		argv = []string{argv[0], "-h", from.Peer.String(), "-f", "-p", "--", account}
	}
	return Spawn(program, argv, p.attributes("/", from.Env))
}

// StartDirect runs a command, or else the shell, with this process's ids and no PAM.
// It is how a server that was started without root gives a session.
func (p *PTY) StartDirect(self Account, command []string, from Origin) (*Process, error) {
	self.Shell = cmp.Or(os.Getenv("SHELL"), self.LoginShell())
	attr := p.attributes(self.StartFolder(), slices.Concat(from.Env, self.Env()))
	if len(command) > 0 {
		return Spawn(command[0], command, attr)
	}
	if filepath.Base(self.Shell) == "nologin" {
		return nil, &ObstacleError{
			Cause: "the shell is " + self.Shell + ", which admits nobody",
			Cure:  "start the server with SHELL=/bin/sh, or give the profile a command",
		}
	}
	return Spawn(self.Shell, []string{"-" + filepath.Base(self.Shell)}, attr)
}

// attributes returns what makes a child the leader of a new session on this terminal.
func (p *PTY) attributes(dir string, env []string) *syscall.ProcAttr {
	tty := uintptr(p.slave)
	return &syscall.ProcAttr{
		Dir:   dir,
		Env:   env,
		Files: []uintptr{tty, tty, tty},
		Sys:   &syscall.SysProcAttr{Setsid: true, Setctty: true},
	}
}

// Env returns the variables that login would set for the account.
func (a Account) Env() []string {
	defs := ReadLoginDefs()
	path := defs.Get("ENV_PATH", DefaultPath)
	if a.UID == 0 {
		path = defs.Get("ENV_ROOTPATH", defs.Get("ENV_SUPATH", rootPath))
	}
	return []string{
		"HOME=" + cmp.Or(a.Home, "/"), "USER=" + a.Name, "LOGNAME=" + a.Name, "SHELL=" + a.LoginShell(),
		"PATH=" + strings.TrimPrefix(path, "PATH="),
	}
}

// StartFolder returns the home folder if this process may enter it, and
// otherwise "/".
func (a Account) StartFolder() string {
	if filepath.IsAbs(a.Home) && unix.Access(a.Home+"/.", unix.X_OK) == nil {
		return a.Home
	}
	return "/"
}

// LoginShell returns the program that login starts for the account.
func (a Account) LoginShell() string { return cmp.Or(a.Shell, "/bin/sh") }

// ObstacleError is something on this machine that keeps a session from starting.
type ObstacleError struct {
	Cause, Cure string
}

func (o *ObstacleError) Error() string { return o.Cause + "; " + o.Cure }

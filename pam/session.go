package pam

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// DefaultPath is the PATH of a program that login does not start.
const DefaultPath = "PATH=/usr/local/bin:/usr/bin:/bin"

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

// Admitted returns the uid that login has let in, once it has. login reports
// nothing, but PAM gives it a new audit session, which shows even when it has
// exited. Without pam_loginuid there is the terminal's new owner or, for root,
// the shell with a dash before its name.
func (p *PTY) Admitted(login *Process) (uid uint32, ok bool) {
	read := func(pid int, name string) string {
		text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, name)) // absent: no evidence
		return string(text)
	}
	if session := read(login.PID, "sessionid"); session != "" && session != read(os.Getpid(), "sessionid") {
		uid, err := strconv.ParseUint(read(login.PID, "loginuid"), 10, 32)
		return uint32(uid), err == nil
	}
	shell := slices.ContainsFunc(login.children(), func(pid int) bool { return strings.HasPrefix(read(pid, "cmdline"), "-") })
	owner, err := p.Owner()
	return owner, err == nil && (shell || (owner != 0 && int(owner) != os.Geteuid()))
}

// StartDirect runs a command, or else the shell, with our own ids and no PAM.
// It is how a server that was started without root gives a session.
func (p *PTY) StartDirect(self Account, command []string, from Origin) (*Process, error) {
	self.Shell = cmp.Or(os.Getenv("SHELL"), self.Shell, "/bin/sh")
	attr := p.attributes(self.StartFolder(), slices.Concat(from.Env, self.Env()))
	if len(command) > 0 {
		return Spawn(command[0], command, attr)
	}
	return Spawn(self.Shell, []string{"-" + filepath.Base(self.Shell)}, attr)
}

// attributes make a child the leader of a new session on this terminal.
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
	return []string{"HOME=" + a.Home, "USER=" + a.Name, "LOGNAME=" + a.Name, "SHELL=" + a.Shell, DefaultPath}
}

// StartFolder returns the home folder, or the root where there is none.
func (a Account) StartFolder() string {
	if info, err := os.Stat(a.Home); err == nil && info.IsDir() {
		return a.Home
	}
	return "/"
}

package pam

import (
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// MayBeDenied reports whether SELinux may keep login from executing the account's shell, which it
// does after it has handed the terminal over. The shell is safe from that where login runs in the
// domain that telnetsd's policy module gives it, and the shell has a type that users can start in.
func (p *Process) MayBeDenied(to Account) bool {
	if state, _ := os.ReadFile("/sys/fs/selinux/enforce"); string(state) != "1" {
		return false
	}
	label := make([]byte, 256)
	_, _ = unix.Getxattr(to.LoginShell(), "security.selinux", label) // Without a label, no type matches.
	usual := strings.Contains(string(label), ":shell_exec_t:") || strings.Contains(string(label), ":bin_t:")
	return !usual || !strings.Contains(procFile(p.PID, "attr/current"), ":remote_login_t:")
}

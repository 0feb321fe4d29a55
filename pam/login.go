package pam

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// login reports nothing to its parent. This file reads its progress from what
// the kernel shows of it.

// procFile returns the text of a file in /proc/PID, or "" if it cannot be read.
func procFile(pid int, name string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, name))
	return string(text)
}

// Admitted returns the uid that login has let in, once it has. pam_loginuid gives
// login a new audit session, which shows even after login has exited. Without that
// module, the sign is that the terminal has a new owner or, for root, that a shell runs.
func (p *PTY) Admitted(login *Process) (uid uint32, ok bool) {
	session := procFile(login.PID, "sessionid")
	if session != "" && session != procFile(os.Getpid(), "sessionid") {
		uid, err := strconv.ParseUint(procFile(login.PID, "loginuid"), 10, 32)
		return uint32(uid), err == nil
	}
	owner, err := p.Owner()
	return owner, err == nil && ((owner != 0 && int(owner) != os.Geteuid()) || login.runsShell(""))
}

// HandedOver reports whether login is through with PAM and has given the
// terminal to the account. The terminal is root's from the start, so for root
// the sign is that the shell runs. So it is for a shell that SELinux may deny.
func (p *PTY) HandedOver(login *Process, to Account) bool {
	if to.UID == 0 || login.MayBeDenied(to) {
		return login.runsShell(to.LoginShell())
	}
	owner, err := p.Owner()
	return err == nil && owner == to.UID
}

// AwaitHandOver waits until HandedOver holds, or login has exited, prompts or is
// GivingUp, up to a limit.
func (p *PTY) AwaitHandOver(login *Process, to Account, limit time.Duration) {
	waitFor(func() bool {
		prompts := strings.HasPrefix(procFile(login.PID, "syscall"), strconv.Itoa(unix.SYS_READ)+" 0x0 ")
		return p.HandedOver(login, to) || !login.Running() || prompts || login.GivingUp()
	}, limit)
}

// GivingUp reports whether login has failed and is only waiting to exit, as util-linux's does
// for 5 seconds. A module may sleep too, but login has unloaded the modules by then.
func (p *Process) GivingUp() bool {
	// It is in clock_nanosleep(0, 0, &time, &time), whose number differs between machines.
	call := strings.Fields(procFile(p.PID, "syscall"))
	if len(call) < 5 || call[1] != "0x0" || call[2] != "0x0" || call[3] == "0x0" || call[3] != call[4] {
		return false
	}
	maps := procFile(p.PID, "maps")
	loaded := func(module string) bool { return strings.Contains(maps, "/pam_"+module+".so") }
	return maps != "" && !slices.ContainsFunc([]string{"unix", "permit", "deny", "env", "limits", "loginuid"}, loaded)
}

// runsShell reports whether login, or a child of it, is a login shell. Such a
// shell has a dash before its name. If the shell's path is given, two more signs
// count in a child: a script shows as an argument of its interpreter, and a program
// that the shell has executed still has the SHELL that login set.
func (p *Process) runsShell(shell string) bool {
	return slices.ContainsFunc(append(p.children(), p.PID), func(pid int) bool {
		args := strings.Split(procFile(pid, "cmdline"), "\x00")
		if strings.HasPrefix(args[0], "-") {
			return true
		}
		if shell == "" || pid == p.PID {
			return false
		}
		env := strings.Split(procFile(pid, "environ"), "\x00")
		return slices.Contains(args[1:], shell) || slices.Contains(env, "SHELL="+shell)
	})
}

// FailDelay reports whether login is sitting out the delay that PAM imposes
// after a failed attempt. The mark is the same throughout one delay, and
// differs for the next.
func (p *Process) FailDelay() (mark string, ok bool) {
	mark = p.timesAsleep()
	// PAM waits in select(0, NULL, NULL, NULL, timeout). The call's number differs
	// between machines, but login makes no other with these arguments.
	_, arguments, _ := strings.Cut(procFile(p.PID, "syscall"), " ")
	return mark, strings.HasPrefix(arguments, "0x0 0x0 0x0 0x0 ") && mark == p.timesAsleep() && p.Running()
}

// timesAsleep returns the kernel's count of the times that the process has blocked.
func (p *Process) timesAsleep() string {
	_, rest, _ := strings.Cut(procFile(p.PID, "status"), "\nvoluntary_ctxt_switches:")
	count, _, _ := strings.Cut(rest, "\n")
	return count
}

// LoginDefs is the text of login.defs, which holds login's settings.
type LoginDefs string

// ReadLoginDefs reads the administrator's file, or else the vendor's.
func ReadLoginDefs() LoginDefs {
	text, err := os.ReadFile("/etc/login.defs")
	if err != nil {
		text, _ = os.ReadFile("/usr/etc/login.defs") // Without either, the defaults hold.
	}
	return LoginDefs(text)
}

// Get returns the last value of a key, or the fallback.
func (d LoginDefs) Get(key, fallback string) string {
	value := fallback
	for line := range strings.Lines(string(d)) {
		if !strings.Contains(line, key) {
			continue
		}
		if fields := strings.Fields(line); len(fields) >= 2 && fields[0] == key {
			value = strings.Trim(fields[1], `"`)
		}
	}
	return value
}

// number returns a key's value, which may be decimal, octal or hexadecimal. It
// returns the fallback if the key is absent or its last value is no number.
func (d LoginDefs) number(key string, fallback uint32) uint32 {
	n, err := strconv.ParseUint(d.Get(key, ""), 0, 32)
	if err != nil {
		return fallback
	}
	return uint32(n)
}

package pam

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// hangUpGrace is how long programs get to act on SIGHUP.
	hangUpGrace = 3 * time.Second
	// logoutGrace is how long login gets to close its PAM session afterwards.
	logoutGrace = 2 * time.Second
	// killWait bounds the wait for a process that is stuck in the kernel.
	killWait = time.Second
)

// Children returns the pids of the process's children.
func (p *Process) Children() []int {
	list, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/children", p.PID, p.PID)) // gone: no children
	return numbers(strings.Fields(string(list)))
}

// HasLoginShell reports whether login has started a shell, which it marks with
// a dash before the name.
func (p *Process) HasLoginShell() bool {
	return slices.ContainsFunc(p.Children(), func(pid int) bool {
		cmdline, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
		return bytes.HasPrefix(cmdline, []byte("-"))
	})
}

// HangUp ends a session whose program has not ended by itself. It calls
// closeMaster, sends SIGHUP to whatever of the session still uses the terminal,
// and SIGKILL after a grace period. Programs that have let go of the terminal,
// as nohup and tmux do, are left alone.
func (p *PTY) HangUp(leader *Process, closeMaster func()) {
	// util-linux's login and the PAM helper give their child a session of its own.
	sessions := append(leader.Children(), leader.PID)
	closeMaster()
	var left []int
	signalAll := func(signals ...syscall.Signal) {
		left = slices.DeleteFunc(allPIDs(), func(pid int) bool { return pid == leader.PID || !p.usedBy(pid, sessions) })
		for _, pid := range left {
			for _, signal := range signals {
				_ = unix.Kill(pid, signal) // it may have ended meanwhile
			}
		}
	}
	done := func() bool {
		return !leader.Running() && !slices.ContainsFunc(left, func(pid int) bool { return p.usedBy(pid, sessions) })
	}
	signalAll(unix.SIGHUP, unix.SIGCONT)
	leader.Signal(unix.SIGHUP)
	if waitFor(done, hangUpGrace) {
		return
	}
	signalAll(unix.SIGKILL)
	if waitFor(done, logoutGrace) {
		return
	}
	signalAll(unix.SIGKILL)
	for _, pid := range leader.Children() {
		_ = unix.Kill(pid, unix.SIGKILL)
	}
	leader.Signal(unix.SIGKILL)
	waitFor(done, killWait)
}

// usedBy reports whether the process is in one of the sessions and has the
// terminal as its standard input, output or error.
func (p *PTY) usedBy(pid int, sessions []int) bool {
	if session, err := unix.Getsid(pid); err != nil || !slices.Contains(sessions, session) {
		return false
	}
	for fd := range 3 {
		target, _ := os.Readlink(fmt.Sprintf("/proc/%d/fd/%d", pid, fd))
		if strings.TrimSuffix(target, " (deleted)") == p.path() {
			return true
		}
	}
	return false
}

func allPIDs() []int {
	proc, err := os.Open("/proc")
	if err != nil {
		return nil
	}
	defer proc.Close()
	names, _ := proc.Readdirnames(0) // a partial list is better than none
	return numbers(names)
}

func numbers(words []string) []int {
	var result []int
	for _, word := range words {
		if n, err := strconv.Atoi(word); err == nil && n > 1 {
			result = append(result, n)
		}
	}
	return result
}

// waitFor polls, because most of these processes are not our children.
func waitFor(done func() bool, limit time.Duration) bool {
	deadline := time.Now().Add(limit)
	for pause := time.Millisecond; !done(); pause = min(2*pause, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(pause)
	}
	return true
}

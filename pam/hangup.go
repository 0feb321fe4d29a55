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

// children returns the pids of the process's children.
func (p *Process) children() []int {
	list, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%d/children", p.PID, p.PID)) // gone: no children
	return numbers(strings.Fields(string(list)))
}

// HangUp ends a session whose program has not ended by itself. It calls
// closeMaster, sends SIGHUP to whatever of the session still uses the terminal,
// and SIGKILL after a grace period. Programs that have let go of the terminal,
// as nohup and tmux do, are left alone.
func (p *PTY) HangUp(leader *Process, closeMaster func()) {
	// util-linux's login and the PAM helper give their child a session of its own.
	sessions := append(leader.children(), leader.PID)
	closeMaster()
	leader.Signal(unix.SIGHUP)
	evict(func(pid int) bool {
		session, err := unix.Getsid(pid)
		return err == nil && pid != leader.PID && slices.Contains(sessions, session) && usesTerminal(pid, p.Line)
	}, leader.Running)
	if waitFor(func() bool { return !leader.Running() }, logoutGrace) {
		return
	}
	for _, pid := range leader.children() {
		_ = unix.Kill(pid, unix.SIGKILL)
	}
	leader.Signal(unix.SIGKILL)
	waitFor(func() bool { return !leader.Running() }, killWait)
}

// HangUpOrphans is HangUp for a session whose login, gateway or monitor was killed.
// It knows the session's processes by a variable, NAME=value, that they started with.
func HangUpOrphans(line, variable string) {
	evict(func(pid int) bool {
		if !usesTerminal(pid, line) {
			return false
		}
		environ, _ := os.ReadFile(fmt.Sprintf("/proc/%d/environ", pid))
		return bytes.Contains(environ, []byte(variable+"\x00"))
	}, func() bool { return false })
	// A line that exists has passed to someone else, whose login replaces the entry.
	if waitFor(func() bool { return unix.Access("/dev/"+line, unix.F_OK) != nil }, killWait) {
		ClearUtmp(line)
	}
}

// evict sends SIGHUP to the processes that belong, and SIGKILL if any of them is
// left, or busy still holds, after the grace period.
func evict(belongs func(pid int) bool, busy func() bool) {
	var left []int
	signalAll := func(signals ...syscall.Signal) {
		left = slices.DeleteFunc(allPIDs(), func(pid int) bool { return !belongs(pid) })
		for _, pid := range left {
			for _, signal := range signals {
				_ = unix.Kill(pid, signal) // it may have ended meanwhile
			}
		}
	}
	signalAll(unix.SIGHUP, unix.SIGCONT)
	if !waitFor(func() bool { return !busy() && !slices.ContainsFunc(left, belongs) }, hangUpGrace) {
		// Again and again, for what they start in the meantime.
		waitFor(func() bool { signalAll(unix.SIGKILL); return len(left) == 0 }, killWait)
	}
}

// usesTerminal reports whether the process has the terminal as its standard
// input, output or error.
func usesTerminal(pid int, line string) bool {
	for fd := range 3 {
		target, _ := os.Readlink(fmt.Sprintf("/proc/%d/fd/%d", pid, fd))
		if strings.TrimSuffix(target, " (deleted)") == "/dev/"+line {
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

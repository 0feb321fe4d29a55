package pam

import (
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
	return parsePIDs(strings.Fields(procFile(p.PID, fmt.Sprintf("task/%d/children", p.PID))))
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
		return usesTerminal(pid, line) && strings.Contains(procFile(pid, "environ"), variable+"\x00")
	}, func() bool { return false })
	// If the terminal still exists, another session has it, and its login replaces the entry.
	if waitFor(func() bool { return unix.Access("/dev/"+line, unix.F_OK) != nil }, killWait) {
		ClearUtmp(line)
	}
}

// evict sends SIGHUP to every process for which belongs is true. It waits up to
// hangUpGrace until they are gone and busy is false, and failing that sends SIGKILL.
func evict(belongs func(pid int) bool, busy func() bool) {
	var left []int
	signalAll := func(signals ...syscall.Signal) {
		left = slices.DeleteFunc(allPIDs(), func(pid int) bool { return !belongs(pid) })
		for _, pid := range left {
			for _, signal := range signals {
				_ = unix.Kill(pid, signal) // The process may have ended meanwhile.
			}
		}
	}
	signalAll(unix.SIGHUP, unix.SIGCONT)
	if !waitFor(func() bool { return !busy() && !slices.ContainsFunc(left, belongs) }, hangUpGrace) {
		// The kill is repeated, to catch the processes that they start in the meantime.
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
	names, _ := proc.Readdirnames(0) // After an error, the names that were read still count.
	return parsePIDs(names)
}

// parsePIDs returns the words that are numbers above 1, so that no caller can
// signal init or a whole group of processes.
func parsePIDs(words []string) []int {
	var result []int
	for _, word := range words {
		if n, err := strconv.Atoi(word); err == nil && n > 1 {
			result = append(result, n)
		}
	}
	return result
}

// waitFor reports whether done became true within limit. It polls, because most of
// the processes that are waited for are not children of this one.
func waitFor(done func() bool, limit time.Duration) bool {
	deadline := time.Now().Add(limit)
	for pause := time.Millisecond; !done(); pause = min(pause+pause/8, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(pause)
	}
	return true
}

package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"telnetsd/tests/kit/proc"
)

// The host counts as quiet once it uses less than quietShare of one core for a span.
const (
	quietShare = 0.05
	quietSpan  = 50 * time.Millisecond
)

// Control groups: the whole host, and every telnetsd that the shipped socket
// has started. login moves itself and the shell out of the latter.
const (
	hostCgroup     = "/sys/fs/cgroup"
	telnetsdCgroup = hostCgroup + "/system.slice/system-telnetsd.slice"
)

// processes returns the pids of the server's own programs.
func (s server) processes() []int {
	var pids []int
	for _, p := range proc.Local.List(func(p proc.Process) bool { return !p.Zombie }) {
		program, _ := os.Readlink(proc.Local.Path(p.PID, "exe"))
		if slices.Contains(s.programs, filepath.Base(program)) {
			pids = append(pids, p.PID)
		}
	}
	return pids
}

// sum adds up a field over the /proc files that pattern matches in each of the
// server's processes. One that exits meanwhile counts as nothing.
func (s server) sum(pattern string, fields ...string) (total float64) {
	for _, pid := range s.processes() {
		paths, _ := filepath.Glob(proc.Local.Path(pid, pattern))
		for _, path := range paths {
			for _, field := range fields {
				value, _ := readField(path, field)
				total += value
			}
		}
	}
	return total
}

// readField returns the number on the line that starts with name.
func readField(path, name string) (float64, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return 0, err
	}
	for line := range strings.Lines(string(text)) {
		if words := strings.Fields(line); len(words) > 1 && words[0] == name {
			return strconv.ParseFloat(words[1], 64)
		}
	}
	return 0, fmt.Errorf("%s has no %s", path, name)
}

func cpuTime(cgroup string) (time.Duration, error) {
	microseconds, err := readField(cgroup+"/cpu.stat", "usage_usec")
	return time.Duration(microseconds) * time.Microsecond, err
}

// awaitQuiet returns after a span in which the control group did next to nothing.
func awaitQuiet(cgroup string, span time.Duration) error {
	for deadline := time.Now().Add(5 * patience); time.Now().Before(deadline); {
		before, err := cpuTime(cgroup)
		if err != nil {
			return err
		}
		time.Sleep(span)
		after, err := cpuTime(cgroup)
		if err != nil || float64(after-before) < quietShare*float64(span) {
			return err
		}
	}
	return fmt.Errorf("%s does not fall quiet", cgroup)
}

// awaitNoSessions waits until the sessions are torn down, logind's work included.
func awaitNoSessions() error {
	inSession := func(p proc.Process) bool { return p.Name == "bash" || p.Name == "login" || p.IsGateway() }
	for deadline := time.Now().Add(patience); len(proc.Local.List(inSession)) > 0; time.Sleep(quietSpan) {
		if time.Now().After(deadline) {
			return errors.New("processes of closed sessions do not exit")
		}
	}
	return awaitQuiet(hostCgroup, quietSpan)
}

// Package proc reads the process table, for tests and the benchmark.
// It is not a public API.
package proc

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Process is one row of the table.
type Process struct {
	PID, Parent int
	UID         int      // effective
	Name        string   // the kernel's short name
	Args        []string // empty for a zombie
	Zombie      bool
	started     uint64 // clock ticks since boot
}

// IsGateway reports whether p is the unprivileged half of a connection.
func (p Process) IsGateway() bool {
	return len(p.Args) > 0 && p.Args[0] == "telnetsd-gateway"
}

// FS is the path of a mounted proc file system.
type FS string

// Local is the table of the machine that runs the tests.
const Local FS = "/proc"

// List returns the processes that keep accepts, oldest first.
func (fs FS) List(keep func(Process) bool) []Process {
	return slices.DeleteFunc(fs.list(func(Process) bool { return true }), func(p Process) bool { return !keep(p) })
}

// list asks wanted about a process when only its stat file has been read, which spares
// two reads of each of the others. Tests poll this.
func (fs FS) list(wanted func(Process) bool) []Process {
	entries, _ := os.ReadDir(string(fs))
	var list []Process
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		if p, ok := fs.stat(pid); ok && wanted(p) && fs.complete(&p) {
			list = append(list, p)
		}
	}
	slices.SortFunc(list, func(a, b Process) int {
		return cmp.Or(cmp.Compare(a.started, b.started), cmp.Compare(a.PID, b.PID))
	})
	return list
}

// Children returns the children of a process, oldest first.
func (fs FS) Children(parent int) []Process {
	return fs.list(func(p Process) bool { return p.Parent == parent })
}

// Alive reports whether the process exists and is no zombie.
func (fs FS) Alive(pid int) bool {
	p, ok := fs.Find(pid)
	return ok && !p.Zombie
}

// Find returns one process, if it exists.
func (fs FS) Find(pid int) (Process, bool) {
	p, ok := fs.stat(pid)
	if !ok || !fs.complete(&p) {
		return Process{}, false
	}
	return p, true
}

// stat returns a process without its UID and Args.
func (fs FS) stat(pid int) (Process, bool) {
	// Positions among the fields of stat that follow the name; see proc_pid_stat(5).
	const state, parent, started = 0, 1, 19
	stat := fs.read(pid, "stat")
	open, end := strings.IndexByte(stat, '('), strings.LastIndexByte(stat, ')')
	if end < 0 {
		return Process{}, false
	}
	fields := strings.Fields(stat[end+1:])
	p := Process{PID: pid, Name: stat[open+1 : end], Zombie: fields[state] == "Z"}
	p.Parent, _ = strconv.Atoi(fields[parent])
	p.started, _ = strconv.ParseUint(fields[started], 10, 64)
	return p, true
}

// complete adds UID and Args, and reports whether the process still exists.
func (fs FS) complete(p *Process) bool {
	uids := strings.Fields(fs.Status(p.PID, "Uid"))
	if len(uids) < 2 {
		return false
	}
	p.UID, _ = strconv.Atoi(uids[1])
	if args := fs.read(p.PID, "cmdline"); args != "" {
		p.Args = strings.Split(strings.TrimSuffix(args, "\x00"), "\x00")
	}
	return true
}

// Status returns a field of the process's status file, such as "Seccomp".
func (fs FS) Status(pid int, field string) string {
	for line := range strings.Lines(fs.read(pid, "status")) {
		if value, ok := strings.CutPrefix(line, field+":"); ok {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// Descriptors returns what each open descriptor points to, such as
// "socket:[123]". Only root can see those of a gateway.
func (fs FS) Descriptors(pid int) []string {
	links, _ := filepath.Glob(fs.Path(pid, "fd/*"))
	var targets []string
	for _, link := range links {
		if target, err := os.Readlink(link); err == nil {
			targets = append(targets, target)
		}
	}
	return targets
}

// Path returns the path of one of the process's files.
func (fs FS) Path(pid int, name string) string {
	return filepath.Join(string(fs), strconv.Itoa(pid), name)
}

// read gives "" for a process that has gone.
func (fs FS) read(pid int, name string) string {
	data, _ := os.ReadFile(fs.Path(pid, name))
	return string(data)
}

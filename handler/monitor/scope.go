package monitor

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"telnetsd/conf/safepath"
)

// maxMemberList bounds what is read of a cgroup's list of processes.
const maxMemberList = 64 << 10

// hastenScope shortens the wait of a session for its logind scope. Linux makes a
// move between cgroups wait for an RCU grace period, unless another move has just
// done so. A move that leads nowhere lets that time pass while login is starting.
//
// Nothing depends on the outcome, and nobody waits for it.
func hastenScope() {
	if _, err := os.Stat("/run/systemd/seats"); err != nil {
		return // There will be no scope.
	}
	own, _ := os.ReadFile("/proc/self/cgroup")
	for line := range strings.Lines(string(own)) {
		if path, unified := strings.CutPrefix(strings.TrimSuffix(line, "\n"), "0::"); unified {
			rejoin(filepath.Join("/sys/fs/cgroup", path))
		}
	}
}

// rejoin moves this process into a cgroup, but only if it is there already. In a
// container, the mount may show another tree than the one that /proc speaks of.
func rejoin(cgroup string) {
	file, err := safepath.OpenFile(cgroup+"/cgroup.procs", safepath.Policy, os.O_RDWR, 0)
	if err != nil {
		return
	}
	defer file.Close()
	members, _ := io.ReadAll(io.LimitReader(file, maxMemberList))
	self := strconv.Itoa(os.Getpid()) + "\n"
	if slices.Contains(slices.Collect(strings.Lines(string(members))), self) {
		_, _ = file.WriteString(self)
	}
}

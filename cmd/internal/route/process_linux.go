package route

import (
	"bytes"
	"os"
	"os/exec"
	"strconv"
	"syscall"
)

// hangUpWithParent has the kernel tell the command if the client is killed.
func hangUpWithParent(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGHUP}
}

// descendants returns the processes below one, such as the members of a pipeline.
// A daemon has left that tree, and is meant to stay. Each result holds a pidfd, so
// a later signal cannot reach another process of the same number.
func descendants(root int) (found []*os.Process) {
	entries, _ := os.ReadDir("/proc")
	children := map[int][]int{}
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		// The state and the parent follow the program's name, which is in parentheses.
		stat, _ := os.ReadFile("/proc/" + entry.Name() + "/stat")
		if fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:]); len(fields) > 1 {
			parent, _ := strconv.Atoi(string(fields[1]))
			children[parent] = append(children[parent], pid)
		}
	}
	for queue := children[root]; len(queue) > 0 && len(found) < len(entries); queue = queue[1:] {
		process, _ := os.FindProcess(queue[0]) // It cannot fail on Linux.
		found, queue = append(found, process), append(queue, children[queue[0]]...)
	}
	return found
}

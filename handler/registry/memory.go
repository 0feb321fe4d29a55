package registry

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// memoryName is the name of the memory file that stands in for an entry of this
// state folder.
func memoryName(stateDir string) string {
	sum := sha256.Sum256([]byte(stateDir))
	return fmt.Sprintf("telnetsd-connection-%x", sum[:8])
}

// inMemory finds the connections for which the state folder had no room, among
// the descriptors of this account's processes. Any account can give a memory
// file that name, so only the owner makes one count.
func inMemory(stateDir string) []Entry {
	var entries []Entry
	wanted := "/memfd:" + memoryName(stateDir)
	processes, _ := filepath.Glob("/proc/[0-9]*") // the pattern is well formed
	for _, process := range processes {
		if !ours(process) {
			continue
		}
		descriptors, _ := filepath.Glob(process + "/fd/*")
		for _, descriptor := range descriptors {
			target, _ := os.Readlink(descriptor) // it may have been closed
			if !strings.HasPrefix(target, wanted) || !ours(descriptor) {
				continue
			}
			entry, err := readLive(os.Open(descriptor))
			if err == nil && strconv.Itoa(entry.PID) == filepath.Base(process) {
				entries = append(entries, entry)
			}
		}
	}
	return entries
}

func ours(path string) bool {
	var info unix.Stat_t
	return unix.Stat(path, &info) == nil && int(info.Uid) == os.Geteuid()
}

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
// file the same name, so a file counts only if this account owns it.
func inMemory(stateDir string) []Entry {
	var entries []Entry
	wanted := "/memfd:" + memoryName(stateDir)
	processes, _ := filepath.Glob("/proc/[0-9]*") // The pattern is well formed.
	for _, process := range processes {
		if !ownedBySelf(process) {
			continue
		}
		descriptors, _ := filepath.Glob(process + "/fd/*")
		for _, descriptor := range descriptors {
			target, _ := os.Readlink(descriptor) // It may have been closed meanwhile.
			if !strings.HasPrefix(target, wanted) || !ownedBySelf(descriptor) {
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

func ownedBySelf(path string) bool {
	var info unix.Stat_t
	return unix.Stat(path, &info) == nil && int(info.Uid) == os.Geteuid()
}

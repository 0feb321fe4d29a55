package registry

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
)

// endBySignal ends a session whose monitor has no pipe, as those that began under
// release 3f53358 do not. Such a monitor reads its reason from a file.
func endBySignal(folder *safepath.Folder, id string, why *reason.Error) error {
	entry, err := readLive(folder, id)
	if err != nil {
		return err
	}
	// This takes a pidfd where the kernel has them, so the pid cannot be reused after the check.
	process, err := os.FindProcess(entry.PID)
	if err != nil {
		return err
	}
	defer process.Release() //nolint:errcheck // It cannot fail on Linux.
	if !holdsLock(entry.PID, folder, id) {
		if _, err := readLive(folder, id); err != nil {
			return err
		}
		return fmt.Errorf("session %s has no pipe, and process %d is not its monitor here; try from its PID namespace",
			id, entry.PID)
	}
	// A full state folder must not keep a session open, so the signal goes in any case.
	if file, err := folder.OpenFile(id+endSuffix, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_, _ = json.NewEncoder(file).Encode(why), file.Close()
	}
	return process.Signal(EndSignal)
}

// holdsLock reports whether the kernel shows an entry's write lock among a process's
// descriptors. It neither opens nor examines what those lead to.
func holdsLock(pid int, folder *safepath.Folder, id string) bool {
	state, err := folder.Stat(id)
	descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid)) // The pattern is well formed.
	return err == nil && slices.ContainsFunc(descriptors, func(descriptor string) bool {
		target, _ := os.Readlink(descriptor) // It may have been closed meanwhile.
		info, _ := os.ReadFile(strings.Replace(descriptor, "/fd/", "/fdinfo/", 1))
		return filepath.Base(target) == id && strings.Contains(string(info), "OFDLCK ADVISORY  WRITE") &&
			strings.Contains(string(info), fmt.Sprintf(":%d 0 EOF", state.Ino))
	})
}

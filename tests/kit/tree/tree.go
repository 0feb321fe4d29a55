// Package tree finds the source tree and serializes work on what is built
// from it, for tests and the benchmark. It is not a public API.
package tree

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// The folder is noted at start, since tests may leave it.
var startDir, _ = os.Getwd()

// Root returns the folder that holds go.mod.
func Root() (string, error) {
	for dir := startDir; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir, nil
		}
	}
	return "", errors.New("not started inside the source tree")
}

// Lock waits for an exclusive lock on path, which it creates. Closing the file
// releases the lock, and so does the end of the process.
func Lock(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDONLY, 0o600)
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX); err != nil {
		file.Close()
		return nil, fmt.Errorf("lock %s: %w", path, err)
	}
	return file, nil
}

package check

import (
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"telnetsd/conf/safepath"
	"telnetsd/pam"
)

// nearest returns the path, or else the closest above it that exists.
func nearest(path string) string {
	for {
		_, err := os.Lstat(path)
		if err == nil || path == filepath.Dir(path) {
			return path
		}
		path = filepath.Dir(path)
	}
}

// unwritable says why not even root could make the folder, or a file in it.
func unwritable(folder string) *pam.ObstacleError {
	at := nearest(folder)
	info, err := os.Stat(at)
	switch {
	case errors.Is(err, os.ErrNotExist), err == nil && !info.IsDir():
		return &pam.ObstacleError{Cause: at + " is not a folder", Cure: "move it away, or choose another place"}
	case errors.Is(unix.Access(at, unix.W_OK), unix.EROFS):
		return &pam.ObstacleError{Cause: at + " is mounted read-only",
			Cure: "mount it for writing, or choose another place"}
	}
	return nil
}

// full reports a file system that has no block or no inode left.
func full(folder string) *pam.ObstacleError {
	var space unix.Statfs_t
	at := nearest(folder)
	_ = unix.Statfs(at, &space) // A failure leaves zeros, which stand for no limit.
	if (space.Blocks == 0 || space.Bfree > 0) && (space.Files == 0 || space.Ffree > 0) {
		return nil
	}
	return &pam.ObstacleError{Cause: "the file system of " + at + " is full", Cure: "make room there"}
}

// touch opens a file and reads one byte, since a mount that hangs may still answer a stat from its cache.
func touch(path string, class safepath.Class) error {
	file, err := safepath.Open(path, class, safepath.NoLimit)
	if err == nil {
		_, _ = file.ReadAt(make([]byte, 1), 0) // Only the wait matters.
		file.Close()
	}
	return err
}

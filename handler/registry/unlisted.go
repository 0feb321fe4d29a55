package registry

import (
	"hash/crc32"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"telnetsd/conf/safepath"
)

// A connection that cannot be listed holds a read lock on the state folder or, if that
// is missing, on the nearest folder above. This takes no room, and nobody can block
// it, since a folder cannot be locked for writing. A stranger who imitates the lock
// causes nothing but a warning.

// Incomplete reports whether some open connection of this state folder is not listed.
func Incomplete(stateDir string) bool {
	file := lockFolders(stateDir, func(fd uintptr, mark *unix.Flock_t) bool {
		mark.Type = unix.F_WRLCK
		return unix.FcntlFlock(fd, unix.F_OFD_GETLK, mark) == nil && mark.Type != unix.F_UNLCK
	})
	defer file.Close()
	return file != nil
}

// markUnlisted makes Incomplete true until the file is closed.
func markUnlisted(stateDir string) *os.File {
	return lockFolders(stateDir, func(fd uintptr, mark *unix.Flock_t) bool {
		return unix.FcntlFlock(fd, unix.F_OFD_SETLK, mark) == nil
	})
}

// lockFolders returns the first folder from stateDir upwards for which try succeeds, or nil.
func lockFolders(stateDir string, try func(fd uintptr, mark *unix.Flock_t) bool) *os.File {
	for path, below := stateDir, ""; path != below; path, below = filepath.Dir(path), path {
		file, err := safepath.OpenFile(path+"/.", safepath.Policy, unix.O_RDONLY|unix.O_DIRECTORY, 0)
		if err != nil {
			continue
		}
		// Each state folder has a byte of its own, as several may share the folder above.
		mark := unix.Flock_t{Type: unix.F_RDLCK, Start: int64(crc32.ChecksumIEEE([]byte(stateDir[len(path):]))), Len: 1}
		if try(file.Fd(), &mark) {
			return file
		}
		_ = file.Close()
	}
	return nil
}

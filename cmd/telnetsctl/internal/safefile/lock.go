package safefile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// lockWait bounds the wait for another command, which holds a lock for
	// about as long as it takes to make an RSA key.
	lockWait = time.Minute
	lockPoll = 20 * time.Millisecond
)

// LockFolder takes an exclusive flock, which closing the result releases.
// Whoever can read a folder can hold its lock, so it must be a private one.
func LockFolder(folder string) (io.Closer, error) {
	return lock(folder, os.O_RDONLY|unix.O_DIRECTORY)
}

// LockBeside is LockFolder for a file in a folder that others can read. It
// locks a private file next to it, which stays there.
func LockBeside(path string) (io.Closer, error) {
	return lock(filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".lock"), os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW)
}

func lock(path string, flags int) (io.Closer, error) {
	file, err := os.OpenFile(path, flags, 0o600)
	if err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(lockWait); ; time.Sleep(lockPoll) {
		err = unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
		if err == nil {
			return file, nil
		}
		if !errors.Is(err, unix.EWOULDBLOCK) || time.Now().After(deadline) {
			_ = file.Close()
			return nil, fmt.Errorf("cannot lock %s; is another telnetsctl running? (%w)", path, err)
		}
	}
}

package safefile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// lockWait bounds the wait for another command, which holds a lock for
	// about as long as it takes to make an RSA key.
	lockWait = time.Minute
	lockPoll = 20 * time.Millisecond
)

// Lock takes an exclusive flock on a folder, so there is no lock file to go
// stale. Closing the result releases it.
func Lock(folder string) (io.Closer, error) {
	file, err := os.OpenFile(folder, os.O_RDONLY|unix.O_DIRECTORY, 0)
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
			return nil, fmt.Errorf("cannot lock %s; is another telnetsctl running? (%w)", folder, err)
		}
	}
}

package safepath

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// MaxWait is the usual limit on a wait for a file. It is half the default
// handshake_timeout, so that a client is still there to be told.
const MaxWait = 5 * time.Second

// maxPause is the longest time for which a path that does not answer is not tried.
const maxPause = 10 * time.Minute

// ErrNoAnswer is in the chain of the error about a file that did not answer in time.
var ErrNoAnswer = errors.New("does not answer")

// An outage is a path on which calls are stuck.
type outage struct {
	began, retry time.Time
}

// outages holds an outage for each such path.
var outages sync.Map

// Within returns the result of do, which works on the file at path. If that takes
// longer than limit, it fails with ErrNoAnswer.
//
// A call into a mount that hangs cannot be interrupted, so do may still be running
// then, and must write to nothing that the caller uses. If it succeeds late and its
// result has a Close method, the result is closed.
//
// Each stuck call holds a thread. Further calls for that path therefore fail at once,
// until a stuck one returns, or the outage has doubled in length or grown by maxPause.
// That makes about 150 threads in a day, and still finds a file that another mount has replaced.
func Within[T any](limit time.Duration, path string, do func() (T, error)) (T, error) {
	var none T
	began := time.Now()
	if known, found := outages.Load(path); found {
		if began.Before(known.(outage).retry) {
			return none, noAnswer(path)
		}
		began = known.(outage).began
	}
	var value T
	var err error
	var settled sync.Once // by the answer or by the limit, whichever is first
	answered := make(chan struct{})
	go func() {
		defer divertSignals()()
		value, err = do()
		late := true
		settled.Do(func() { late = false })
		if !errors.Is(err, ErrNoAnswer) { // A call inside do may have given up on the same path.
			outages.Delete(path)
		}
		close(answered)
		if late && err == nil {
			closeResult(value)
		}
	}()
	inTime := true
	if !await(answered, limit) {
		settled.Do(func() {
			inTime = false
			outages.Store(path, outage{began, time.Now().Add(min(time.Since(began), maxPause))})
		})
	}
	if !inTime {
		return none, noAnswer(path)
	}
	<-answered
	return value, err
}

// divertSignals keeps the process's signals off the calling thread until restore is called.
// The kernel would otherwise leave one with a thread that is stuck, and no other would get it.
func divertSignals() (restore func()) {
	var blocked, before unix.Sigset_t
	for _, signal := range []unix.Signal{unix.SIGHUP, unix.SIGINT, unix.SIGUSR1, unix.SIGTERM, unix.SIGCHLD} {
		blocked.Val[0] |= 1 << (signal - 1)
	}
	runtime.LockOSThread()
	_ = unix.PthreadSigmask(unix.SIG_BLOCK, &blocked, &before) // It cannot fail with valid arguments.
	return func() {
		_ = unix.PthreadSigmask(unix.SIG_SETMASK, &before, nil)
		runtime.UnlockOSThread()
	}
}

// within is Within for a check, which has no result, under the usual limit.
func within(path string, do func() error) error {
	_, err := Within(MaxWait, path, func() (struct{}, error) { return struct{}{}, do() })
	return err
}

// await waits in steps, so that the time for which this process was stopped or
// starved counts as one step, and is not blamed on the file.
func await(answered <-chan struct{}, limit time.Duration) bool {
	const steps = 10
	for range steps {
		select {
		case <-answered:
			return true
		case <-time.After(limit / steps):
		}
	}
	return false
}

func closeResult(result any) {
	switch open := result.(type) {
	case io.Closer:
		_ = open.Close()
	case interface{ Close() }:
		open.Close()
	}
}

func noAnswer(path string) error {
	return fmt.Errorf("%s %w; check the file system that holds it", path, ErrNoAnswer)
}

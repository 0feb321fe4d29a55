package watch

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// A timeline is a time that moves only when the test moves it, and only once every
// monitor has nothing left to do. So no test depends on the speed of the machine, and
// none can run in parallel with another.
type timeline struct {
	mu     sync.Mutex
	now    time.Time
	timers []timer
}

type timer struct {
	due   time.Time
	owner *testClock
	wake  chan time.Time
}

// testClock is one monitor's view of a timeline.
type testClock struct {
	*timeline
	stopped bool // as by SIGSTOP: its timers wait
}

func (l *timeline) Now() time.Time {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.now
}

func (c *testClock) After(d time.Duration) <-chan time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	wake := make(chan time.Time, 1)
	c.timers = append(c.timers, timer{c.now.Add(d), c, wake})
	return wake
}

// fireNext moves to the first timer that is due by then and fires it. Without one it moves to then.
func (l *timeline) fireNext(then time.Time) (fired bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	slices.SortStableFunc(l.timers, func(a, b timer) int { return a.due.Compare(b.due) })
	i := slices.IndexFunc(l.timers, func(t timer) bool { return !t.owner.stopped && !t.due.After(then) })
	if i < 0 {
		l.now = then
		return false
	}
	if l.timers[i].due.After(l.now) {
		l.now = l.timers[i].due
	}
	l.timers[i].wake <- l.now
	l.timers = slices.Delete(l.timers, i, i+1)
	return true
}

// idle reports whether every other goroutine waits for something that has not happened yet.
// Something that is handed on while it looks is missed by one look, but not by the next.
func idle() bool {
	for range 2 {
		inFlock, waiting := goroutinesWait()
		if !waiting || inputIsPending() || inFlock != lockWaiters() {
			return false
		}
	}
	_, waiting := goroutinesWait()
	return waiting
}

var (
	stacks       = make([]byte, 1<<20)
	waitingState = regexp.MustCompile(`^goroutine \d+ \[(select|chan receive|IO wait)`)
)

func goroutinesWait() (inFlock int, all bool) {
	for _, stack := range strings.Split(string(stacks[:runtime.Stack(stacks, true)]), "\n\n")[1:] {
		switch {
		case strings.Contains(stack, "unix.Flock("):
			inFlock++
		case !waitingState.MatchString(stack) && !strings.Contains(stack, "signal.signal_recv"):
			return 0, false
		}
	}
	return inFlock, true
}

func inputIsPending() bool {
	descriptors, _ := filepath.Glob("/proc/self/fd/*")
	return slices.ContainsFunc(descriptors, func(path string) bool {
		if target, _ := os.Readlink(path); !strings.Contains(target, "inotify") && !strings.Contains(target, ".pipe") {
			return false
		}
		fd, _ := strconv.Atoi(filepath.Base(path))
		size, _ := unix.IoctlGetInt(fd, unix.TIOCINQ)
		return size > 0
	})
}

var ownWaiter = regexp.MustCompile(fmt.Sprintf(`-> FLOCK +ADVISORY +WRITE +%d `, os.Getpid()))

func lockWaiters() int {
	locks, _ := os.ReadFile("/proc/locks")
	return len(ownWaiter.FindAll(locks, -1))
}

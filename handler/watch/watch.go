// Package watch ends open sessions whose access has been withdrawn. It is not a
// public API.
//
// Of all the monitors that share a configuration, one holds a lock and watches
// the files. After a change it loads them once and judges every session. The
// others sleep on the lock, and one of them takes over when the holder exits.
// So a thousand sessions cost one inotify instance, one load and one wake-up a
// minute. A monitor that cannot list itself in the state folder watches alone.
package watch

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
	"telnetsd/handler/registry"
)

// breather comes before every round. It gathers bursts of events, lets a login
// finish first, and spares a monitor that is about to exit anyway.
const breather = 200 * time.Millisecond

// Clock is all that this package knows of time.
type Clock interface {
	Now() time.Time
	After(time.Duration) <-chan time.Time
}

// SystemClock is the real Clock.
type SystemClock struct{}

// Now is time.Now.
func (SystemClock) Now() time.Time { return time.Now() }

// After is time.After.
func (SystemClock) After(d time.Duration) <-chan time.Time { return time.After(d) }

// Policy is the configuration that a group of sessions was admitted under.
type Policy struct {
	StateDir string
	Sources  []conf.Source // as they were loaded
	Load     func() (*conf.Config, error)
	Clock    Clock
	// Note reports a problem to the operator.
	Note func(string)
	// Sweep clears up after killed monitors, which falls to the watcher too.
	Sweep func()
}

// Member is a monitor's place in its group.
type Member struct {
	Policy
	own *registry.Handle
	end func(*reason.Error) // of the own session
	// unlisted interrupts the wait for the lock: the holder cannot see this session.
	unlisted chan struct{}
}

// Join has a registered session watched until this process exits or end is called.
func Join(policy Policy, own *registry.Handle, end func(*reason.Error)) *Member {
	m := &Member{Policy: policy, own: own, end: end, unlisted: make(chan struct{}, 1)}
	go m.watch()
	return m
}

func (m *Member) watch() {
	w := &watcher{Member: m, sources: m.Sources}
	for !w.ended {
		lock := m.awaitTurn()
		w.keepWatch(lock)
		if lock != nil {
			m.release(lock)
		}
	}
}

// awaitTurn returns the group's lock, or nil if this monitor must watch alone.
func (m *Member) awaitTurn() *os.File {
	for m.own.Relist() {
		lock, err := m.openLock()
		if err != nil {
			return nil
		}
		m.Updated()
		if !m.take(lock) {
			continue
		}
		if m.stands(lock) {
			return lock
		}
		m.release(lock)
	}
	return nil
}

// take waits for the lock. If it gives up, it sees to the closing of the file.
func (m *Member) take(lock *os.File) bool {
	taken := make(chan struct{})
	go func() {
		defer close(taken)
		for errors.Is(unix.Flock(int(lock.Fd()), unix.LOCK_EX), unix.EINTR) {
			continue
		}
	}()
	select {
	case <-taken:
		return true
	case <-m.unlisted:
		go func() { <-taken; _ = lock.Close() }()
		return false
	}
}

// stands reports whether the lock and this session's entry are still in the state folder.
func (m *Member) stands(lock *os.File) bool { return registry.InPlace(lock) && m.own.Listed() }

// release gives the lock up. Whoever has deleted this session's entry has
// probably deleted the others too, so the lock then goes as well: each monitor
// that waits for it wakes in turn, and lists itself again.
func (m *Member) release(lock *os.File) {
	defer lock.Close()
	if m.own.Listed() || !registry.InPlace(lock) {
		return
	}
	if folder, name, err := safepath.OpenParent(lock.Name(), safepath.State); err == nil {
		_ = folder.Remove(name)
		folder.Close()
	}
}

func (m *Member) openLock() (*os.File, error) {
	path := filepath.Join(m.StateDir, "watch-"+m.own.Entry().Group)
	return safepath.OpenFile(path, safepath.State, unix.O_RDWR|unix.O_CREAT, 0o600)
}

// Updated wakes the watcher if it may have dealt with a change of the files
// before this session's entry said what it says now.
func (m *Member) Updated() {
	go func() {
		<-m.Clock.After(breather)
		if !m.own.Listed() {
			select {
			case m.unlisted <- struct{}{}:
			default:
			}
			return
		}
		if stamp := m.own.Entry().Stamp; stamp != "" && stamp == presentStamp(m.Sources, m.Clock) {
			return
		}
		if lock, err := m.openLock(); err == nil {
			_ = lock.Chmod(0o600) // unlike a write, this works in a full folder
			_ = lock.Close()
		}
	}()
}

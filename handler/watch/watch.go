// Package watch ends open sessions whose access has been withdrawn. It is not a
// public API.
//
// A session holds a lease, which each judgement that finds it in order renews. If
// the lease runs out, the session's own monitor takes a judgement (lease.go).
//
// That would be slow to react and dear for a thousand sessions. So of all the monitors
// that share a configuration, one holds a lock and is the watcher (watcher.go). After
// each change of the files, and once a minute, it loads them and judges every session.
// The others sleep on the lock. Nothing but speed depends on the watcher.
package watch

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/registry"
)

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

	// end ends the monitor's own session, and cancels session. Only its first call counts.
	end     func(*reason.Error)
	session context.Context
	// unlisted interrupts the wait for the lock, whose holder cannot see this session.
	unlisted chan struct{}
	// recheck is the rule's recheck_account, as a time.Duration.
	recheck        atomic.Int64
	recheckChanged chan struct{}
}

// Join keeps a registered session under a lease, until this process exits or end is called.
func Join(policy Policy, own *registry.Handle, end func(*reason.Error)) *Member {
	m := newMember(policy, own, end)
	go m.holdLease(m.Clock.Now())
	go m.watch()
	return m
}

func newMember(policy Policy, own *registry.Handle, end func(*reason.Error)) *Member {
	session, cancel := context.WithCancel(context.Background())
	m := &Member{Policy: policy, own: own, session: session,
		unlisted: make(chan struct{}, 1), recheckChanged: make(chan struct{}, 1)}
	var once sync.Once
	m.end = func(why *reason.Error) {
		once.Do(func() {
			cancel()
			end(why)
		})
	}
	return m
}

// Updated has the session listed again if it no longer is. It does not wait for the state folder.
func (m *Member) Updated() {
	go func() {
		if !m.own.Listed() {
			prompt(m.unlisted)
		}
	}()
}

func (m *Member) hasEnded() bool { return m.session.Err() != nil }

// prompt leaves a signal in a channel that has room for one.
func prompt(signals chan<- struct{}) {
	select {
	case signals <- struct{}{}:
	default:
	}
}

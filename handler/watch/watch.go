// Package watch ends open sessions whose access has been withdrawn.
//
// Of all the monitors that share a configuration, one holds a lock and watches
// the files. After a change it loads them once and judges every session. The
// others sleep on the lock, and one of them takes over when the holder exits.
// So a thousand sessions cost one inotify instance and one load.
package watch

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/memory"
	"telnetsd/handler/registry"
)

// breather comes before every round. It gathers bursts of events, and spares a
// monitor that is about to exit anyway.
const breather = 200 * time.Millisecond

// Policy is the configuration that a group of sessions was admitted under.
type Policy struct {
	Group    string
	StateDir string
	Sources  []conf.Source
	Stamp    string // of the Sources as they were loaded
	Load     func() (*conf.Config, error)
	// Note reports a problem to the operator.
	Note func(string)
	// Sweep clears up after killed monitors, which falls to the watcher too.
	Sweep func()
}

// Member is a monitor's place in its group.
type Member struct {
	policy Policy
	lock   *os.File
}

// Join has a registered session watched until this process exits.
func Join(policy Policy) (*Member, error) {
	lock, err := os.OpenFile(filepath.Join(policy.StateDir, "watch-"+policy.Group), os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
	if err != nil {
		return nil, err
	}
	m := &Member{policy, lock}
	m.Updated()
	go (&watcher{Policy: policy, lock: lock}).run()
	return m, nil
}

// Updated wakes the watcher if it may have dealt with a change of the files
// before this session's entry said what it says now.
func (m *Member) Updated() {
	time.AfterFunc(breather, func() { // the login comes first
		if m.policy.Stamp == "" || m.policy.Stamp != presentStamp(m.policy.Sources) {
			_ = m.lock.Chmod(0o600) // unlike a write, this works in a full folder
		}
	})
}

type watcher struct {
	Policy
	lock *os.File
	// judged has the sessions that were found in order, and under which stamp.
	judged map[verdict]bool
	noted  string // the last failure to load
}

type verdict struct{ connection, account, stamp string }

func (w *watcher) run() {
	for errors.Is(unix.Flock(int(w.lock.Fd()), unix.LOCK_EX), unix.EINTR) {
		continue
	}
	for {
		time.Sleep(breather)
		memory.Wake()
		go w.Sweep() // it may wait for processes to end
		watched := pathsOf(w.Sources)
		changes := notifyOn(append([]string{w.lock.Name()}, watched...))
		if w.due() && !w.judgeAll() {
			changes.complete = false // the cure may lie outside the files
		}
		// A load can name other files, which must be watched before we sleep.
		if slices.Equal(watched, pathsOf(w.Sources)) {
			memory.Rest()
			changes.wait()
		}
		changes.close()
	}
}

func (w *watcher) sessions() []registry.Entry {
	entries, err := registry.Entries(w.StateDir)
	if err != nil {
		w.Note("not every open session could be checked: " + err.Error())
	}
	return slices.DeleteFunc(entries, func(e registry.Entry) bool { return e.Group != w.Group })
}

// due reports whether a session has not been judged by the files as they are.
func (w *watcher) due() bool {
	stamp := presentStamp(w.Sources)
	return stamp == "" || slices.ContainsFunc(w.sessions(), func(e registry.Entry) bool {
		return e.Stamp != stamp && !w.judged[verdict{e.Connection, e.Granted, stamp}]
	})
}

// judgeAll reports whether it has dealt with every session.
func (w *watcher) judgeAll() bool {
	settle(w.Sources)
	sessions, started := w.sessions(), time.Now()
	cfg, err := w.Load()
	// No rule at all is what a file that was cut short looks like, too. It counts
	// only where the last rule went with its whole file.
	read := pathsOf(cfg.Sources)
	if errors.Is(err, conf.ErrNoRules) && slices.ContainsFunc(w.Sources, func(s conf.Source) bool {
		return filepath.Ext(s.Path) == ".hcl" && !slices.Contains(read, s.Path)
	}) {
		err = nil
	}
	stamp := Stamp(cfg.Sources, started)
	if stamp == "" || !slices.Equal(cfg.Sources, present(cfg.Sources)) {
		return false // it changed under the load
	}
	if err != nil {
		if w.noted != err.Error() {
			w.noted = err.Error()
			w.Note("open sessions stay open and unchecked until the configuration is mended: " + w.noted)
		}
		return false
	}
	w.Sources, w.judged, w.noted = cfg.Sources, map[verdict]bool{}, ""
	for i := range cfg.CAs {
		cfg.CAs[i].WarnStale = true // a stale CRL ends nobody's session
	}
	// Our own goes last: this process will exit, and take the watcher with it.
	if own := slices.IndexFunc(sessions, func(e registry.Entry) bool { return e.PID == os.Getpid() }); own >= 0 {
		sessions[own], sessions[len(sessions)-1] = sessions[len(sessions)-1], sessions[own]
	}
	for _, session := range sessions {
		if w.enforce(cfg, session) {
			w.judged[verdict{session.Connection, session.Granted, stamp}] = true
		}
	}
	return len(w.judged) == len(sessions)
}

// enforce is false if the session should have been ended and was not.
func (w *watcher) enforce(cfg *conf.Config, session registry.Entry) bool {
	refusal := judge(cfg, session)
	if refusal == nil {
		return true
	}
	err := registry.End(w.StateDir, session.Connection, &reason.Error{Code: reason.Revoked, Detail: refusal.Error()})
	if err != nil && !errors.Is(err, registry.ErrNoSession) {
		w.Note("session " + session.Connection + " could not be ended: " + err.Error())
		return false
	}
	return true
}

// judge returns why the session's client would now be refused.
func judge(cfg *conf.Config, session registry.Entry) error {
	peer, err := netip.ParseAddr(session.Peer)
	if err != nil {
		return err
	}
	open := &access.Open{Password: session.Password, Changed: true}
	return access.Decide(cfg, access.Attempt{From: peer, Profile: session.Profile, Chain: session.Chain, Asked: session.Granted, Open: open}).Refusal
}

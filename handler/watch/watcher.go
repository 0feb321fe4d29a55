package watch

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/safepath"
	"telnetsd/handler/memory"
	"telnetsd/handler/registry"
)

const (
	// gatherDelay comes before every round. It gathers a burst of events, lets a login
	// finish first, and spares a monitor that is about to exit anyway.
	gatherDelay = 200 * time.Millisecond
	// roundInterval is the longest time between two rounds. They renew the leases, and find
	// what raises no event: a mount, a change on NFS, a rule that expires, a change of groups.
	roundInterval = time.Minute
	// pollInterval is how often the files are examined where inotify cannot cover them.
	pollInterval = 2 * time.Second
	// minRenewal keeps a stream of changes from waking every session at each round.
	minRenewal = 5 * time.Second
)

// watch makes this monitor the watcher whenever it gets the lock. While its session
// cannot be listed, no watcher can see it, so it watches for that session alone.
func (m *Member) watch() {
	for !m.hasEnded() {
		lock := m.awaitLock()
		w := &watcher{lock: lock, again: make(chan struct{}, 1)}
		w.judge = m.newJudge(w.sessions)
		w.run()
		if lock != nil {
			m.release(lock)
		}
	}
}

// awaitLock returns the group's lock, or nil if this monitor must watch alone.
func (m *Member) awaitLock() *os.File {
	for m.own.Relist() {
		lock, err := m.openLock()
		if err != nil {
			return nil
		}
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

func (m *Member) openLock() (*os.File, error) {
	path := filepath.Join(m.StateDir, "watch-"+m.own.Entry().Group)
	return safepath.OpenFile(path, safepath.State, unix.O_RDWR|unix.O_CREAT, 0o600)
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
// that waits for it wakes, and lists itself again.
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

// A watcher judges sessions in rounds.
type watcher struct {
	*judge
	lock  *os.File      // nil if it watches alone
	again chan struct{} // asks for another round
}

func (w *watcher) sessions() []registry.Entry {
	if w.lock == nil {
		return w.ownSession()
	}
	entries, err := registry.Entries(w.StateDir)
	if err != nil {
		w.Note("the sessions that cannot be listed judge themselves: " + err.Error())
	}
	group := w.own.Entry().Group
	return slices.DeleteFunc(entries, func(e registry.Entry) bool { return e.Group != group })
}

// run returns when the lock no longer stands or, without one, when there may be one to have.
// It leaves the accounts to another goroutine, so that a slow directory holds up no revocation.
func (w *watcher) run() {
	readings := make(chan *reading, 1)
	defer close(readings)
	go w.finishRounds(readings)
	for going := true; going && !w.hasEnded(); {
		<-w.Clock.After(gatherDelay)
		going = w.round(readings)
	}
}

// round judges the sessions by the files, and sleeps until there may be more to do.
func (w *watcher) round(readings chan *reading) bool {
	watched := w.paths
	var markers []string
	if w.lock != nil {
		markers = []string{w.lock.Name(), w.own.Path()}
	}
	changes := notifyOn(watched, markers)
	defer changes.close()
	if w.lock != nil && !w.stands(w.lock) {
		return false
	}
	go w.Sweep() // It may wait for processes to end.
	r, unsettled := w.judgeFiles()
	began := r.began
	select {
	case <-readings: // The directory is slow, and this reading replaces one that it has not got to.
	default:
	}
	readings <- r
	if unsettled {
		go w.readAgain()
	}
	// A load can name further files, which must be watched before we sleep.
	unwatched := func(path string) bool { _, found := slices.BinarySearch(watched, path); return !found }
	return slices.ContainsFunc(w.paths, unwatched) || w.sleep(changes, began.Add(roundInterval-gatherDelay))
}

func (w *watcher) sleep(changes *notifier, due time.Time) bool {
	for {
		left := due.Sub(w.Clock.Now())
		nap := left
		if !changes.complete || w.lock == nil {
			nap = min(left, pollInterval)
		}
		select {
		case <-changes.changed:
		case <-w.again:
		case <-w.unlisted:
		case <-w.session.Done():
		case <-w.Clock.After(nap):
			if w.lock == nil && w.mayJoinGroup() {
				return false
			}
			if nap < left && !stateOf(w.paths).differs(w.state) {
				continue
			}
		}
		return true
	}
}

func (w *watcher) mayJoinGroup() bool {
	if !w.own.Relist() {
		return false
	}
	lock, err := w.openLock()
	_ = lock.Close() // A nil file ignores it.
	return err == nil
}

// readAgain asks for the round that confirms a refusal.
func (w *watcher) readAgain() {
	<-w.Clock.After(stillness - gatherDelay)
	prompt(w.again)
}

// finishRounds judges the accounts of each reading, and renews the leases.
func (w *watcher) finishRounds(readings <-chan *reading) {
	var renewed time.Time
	for r := range readings {
		if w.judgeAccounts(r) {
			go w.readAgain()
		}
		w.renewOwn(r)
		if w.lock != nil && r.began.Sub(renewed) >= minRenewal {
			renewed = r.began
			registry.Renew(w.StateDir, r.renewals)
		}
		memory.Rest()
	}
}

package watch

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/memory"
	"telnetsd/handler/registry"
)

const (
	// lookInterval finds what raises no event: a mount, a change on another NFS
	// client, a rule that expires, a change of groups.
	lookInterval = time.Minute
	// pollInterval takes its place where inotify cannot be had.
	pollInterval = 2 * time.Second
)

// watcher is the state of the monitor whose turn it is.
type watcher struct {
	*Member
	alone bool // it watches only its own session
	ended bool // it has ended its own session

	sources     []conf.Source        // of the last configuration that loaded
	authorities []registry.Authority // likewise
	// broken is why the last load failed, or "". lists are then the files to watch besides.
	broken string
	lists  []conf.Source
	judged map[string]judgement // by connection
}

// judgement says what a session was found to be in order for, and until when.
type judgement struct {
	account, stamp string
	review         time.Time
}

// keepWatch returns when the lock no longer stands, or after one turn without a lock.
func (w *watcher) keepWatch(lock *os.File) {
	w.alone = lock == nil
	for w.turn(lock) && !w.alone && !w.ended {
		continue
	}
}

// turn judges the sessions and sleeps until there may be more to do. It is false
// if the lock no longer stands.
func (w *watcher) turn(lock *os.File) bool {
	<-w.Clock.After(breather)
	var markers []string
	if lock != nil {
		markers = []string{lock.Name(), w.own.Path()}
	}
	watched := w.paths()
	changes := notifyOn(watched, markers)
	defer changes.close()
	if lock != nil && !w.stands(lock) {
		return false
	}
	memory.Wake()
	go w.Sweep() // it may wait for processes to end
	done := w.round()
	// A load can name other files, which must be watched before we sleep.
	if !w.ended && slices.Equal(watched, w.paths()) {
		memory.Rest()
		w.sleep(changes, done)
	}
	return true
}

func (w *watcher) paths() []string { return pathsOf(slices.Concat(w.sources, w.lists)) }

func (w *watcher) sleep(changes *notifier, done bool) {
	interval := lookInterval
	if !done || !changes.complete {
		interval = pollInterval
	}
	select {
	case <-changes.changed:
	case <-w.unlisted:
	case <-w.Clock.After(interval):
	}
}

func (w *watcher) sessions() []registry.Entry {
	own := w.own.Entry()
	if w.alone {
		return []registry.Entry{own}
	}
	entries, err := registry.Entries(w.StateDir)
	if err != nil {
		w.Note("not every open session could be checked: " + err.Error())
	}
	return slices.DeleteFunc(entries, func(e registry.Entry) bool { return e.Group != own.Group })
}

// latest returns a session's last judgement, which may be that of its login.
func (w *watcher) latest(e registry.Entry) judgement {
	if known, found := w.judged[e.Connection]; found && known.account == e.Granted {
		return known
	}
	return judgement{e.Granted, e.Stamp, e.Review}
}

// stale reports whether a judgement no longer holds for files with this stamp.
func (w *watcher) stale(j judgement, stamp string) bool {
	return stamp == "" || j.stamp != stamp || !j.review.IsZero() && !w.Clock.Now().Before(j.review)
}

// round judges the sessions that are due, and reports whether it has dealt with all.
func (w *watcher) round() bool {
	stamp := presentStamp(w.sources, w.Clock)
	due := func(e registry.Entry) bool { return w.stale(w.latest(e), stamp) }
	if w.broken == "" && !slices.ContainsFunc(w.sessions(), due) {
		return true
	}
	settle(slices.Concat(w.sources, w.lists), w.Clock)
	sessions, started := w.sessions(), w.Clock.Now()
	cfg, err := w.load()
	stamp = Stamp(cfg.Sources, started)
	whole := stamp != "" && slices.Equal(cfg.Sources, present(cfg.Sources))
	if err != nil || !whole {
		// Half of a file can lack someone's rule, but a signed list is always whole.
		if whole {
			w.noteBroken(err)
		}
		return w.applyLists(cfg, sessions) && whole
	}
	w.sources, w.authorities, w.broken, w.lists = cfg.Sources, Authorities(cfg), "", nil
	return w.judgeAll(cfg, sessions, stamp)
}

// load counts a configuration with no rule as broken, since a file that was cut
// short looks the same, unless the last rule went with its whole file.
func (w *watcher) load() (*conf.Config, error) {
	cfg, err := w.Load()
	read := pathsOf(cfg.Sources)
	removed := func(s conf.Source) bool { return filepath.Ext(s.Path) == ".hcl" && !slices.Contains(read, s.Path) }
	if errors.Is(err, conf.ErrNoRules) && slices.ContainsFunc(w.sources, removed) {
		return cfg, nil
	}
	return cfg, err
}

func (w *watcher) noteBroken(err error) {
	if w.broken != err.Error() {
		w.broken = err.Error()
		w.Note("open sessions stay open and unchecked, except against the CRLs that can be read, " +
			"until the configuration is mended: " + w.broken)
	}
}

func (w *watcher) applyLists(partial *conf.Config, sessions []registry.Entry) bool {
	known := w.authorities
	for _, session := range sessions {
		known = slices.Concat(known, unknownTo(known, session.Authorities))
	}
	lists := readLists(partial, known, w.StateDir)
	w.lists = lists.Sources
	endings := map[string]*reason.Error{}
	for _, session := range sessions {
		endings[session.Connection] = access.Revoked(lists, session.Chain)
	}
	return w.endAll(endings)
}

// judgeAll ends what the files alone refuse before it looks up any account, so
// that a slow directory holds up no revocation.
func (w *watcher) judgeAll(cfg *conf.Config, sessions []registry.Entry, stamp string) bool {
	judged, verdicts := map[string]judgement{}, map[string]*access.Verdict{}
	endings := map[string]*reason.Error{}
	for _, session := range sessions {
		id, latest := session.Connection, w.latest(session)
		judged[id] = latest
		if !w.stale(latest, stamp) {
			continue
		}
		v := &access.Verdict{Attempt: attemptOf(session, w.Clock.Now(), latest.stamp != stamp)}
		_ = v.Advance(cfg, access.Choice) // Ending reads the outcome
		endings[id] = v.Ending(cfg)
		if endings[id] == nil {
			verdicts[id] = v
		}
	}
	w.judged = judged
	done := w.endAll(endings)
	if w.ended {
		return done
	}
	clear(endings)
	access.FinishAll(cfg, verdicts)
	for id, v := range verdicts {
		endings[id] = v.Ending(cfg)
		if endings[id] == nil {
			judged[id] = judgement{v.Asked, stamp, v.Review()}
		}
	}
	return w.endAll(endings) && done
}

// endAll ends the sessions whose reason is not nil, and reports whether it could.
// Our own goes last: this process will exit, and take the watcher with it.
func (w *watcher) endAll(endings map[string]*reason.Error) bool {
	done, own := true, w.own.Entry().Connection
	for id, why := range endings {
		if why == nil || id == own {
			continue
		}
		if err := registry.End(w.StateDir, id, why); err != nil && !errors.Is(err, registry.ErrNoSession) {
			w.Note("session " + id + " could not be ended: " + err.Error())
			done = false
		}
	}
	if why := endings[own]; why != nil {
		w.ended = true
		w.end(why)
	}
	return done
}

package monitor

import (
	"io"
	"sync"

	"telnetsd/conf/reason"
	"telnetsd/handler/audit"
	"telnetsd/handler/registry"
	"telnetsd/pam"
)

// A sweeper runs Sweep in the background of a monitor, one at a time.
type sweeper struct {
	stateDir string
	echo     io.Writer
	busy     sync.Mutex // held during a sweep, and for good after stop
}

func (s *sweeper) sweep() {
	if s.busy.TryLock() {
		defer s.busy.Unlock()
		_ = Sweep(s.stateDir, s.echo) // The watcher reports a folder that cannot be read.
	}
}

// stop waits for a sweep that is under way, which has taken entries off the list
// and owes them their records, and lets no other begin.
func (s *sweeper) stop() { s.busy.Lock() }

// Sweep finishes the teardown for monitors that were killed: it writes the close
// record, and ends what is left of the session.
func Sweep(stateDir string, echo io.Writer) error {
	var hangUps sync.WaitGroup
	defer hangUps.Wait()
	return registry.Sweep(stateDir, func(e registry.Entry) {
		_ = audit.Log{File: e.AuditFile, Echo: echo}.Write(audit.Record{ // it notes its own failure
			Connection: e.Connection, Event: reason.Close, Peer: e.Peer, PeerPort: e.PeerPort,
			Reason: reason.Killed, Detail: "the monitor was killed; this record was written afterwards",
			Subject: e.Subject, UPN: e.UPN, Serial: e.Serial, SPKISHA256: e.SPKISHA256,
			Rule: e.Rule, Account: e.Account, Holder: e.Holder, Profile: e.Profile, TTY: e.TTY,
		})
		if e.TTY != "" {
			hangUps.Go(func() { pam.HangUpOrphans(e.TTY, connectionVariable+e.Connection) })
		}
	})
}

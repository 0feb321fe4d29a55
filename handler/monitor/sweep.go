package monitor

import (
	"io"
	"sync"

	"telnetsd/conf/reason"
	"telnetsd/handler/audit"
	"telnetsd/handler/registry"
	"telnetsd/pam"
)

func (c *connection) sweep(stateDir string) {
	if c.sweeping.TryLock() {
		defer c.sweeping.Unlock()
		_ = Sweep(stateDir, c.Echo) // the watcher reports a folder that cannot be read
	}
}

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
			Rule: e.Rule, Account: e.Account, Profile: e.Profile, TTY: e.TTY,
		})
		if e.TTY != "" {
			hangUps.Go(func() { pam.HangUpOrphans(e.TTY, connectionVariable+e.Connection) })
		}
	})
}

package monitor

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/registry"
	"telnetsd/handler/watch"
)

// A listing is the connection's entry in the registry, by which telnetsctl and
// the watcher find it.
type listing struct {
	trail   *trail
	entry   registry.Entry
	handle  *registry.Handle
	sweeper *sweeper
	member  *watch.Member // nil until the connection is watched
}

// newListing registers a connection.
func newListing(t *trail, cfg *conf.Config) (*listing, error) {
	l := &listing{trail: t, sweeper: &sweeper{stateDir: cfg.StateDir, echo: t.log.Echo}}
	l.entry = registry.Entry{Session: l.describe(), AuditFile: cfg.Audit.File}
	var err error
	l.handle, err = registry.Register(cfg.StateDir, l.entry)
	if err != nil {
		return nil, reason.Of(err, reason.ConfigError)
	}
	return l, nil
}

func (l *listing) describe() registry.Session {
	k := &l.trail.known
	return registry.Session{
		Connection: k.Connection, PID: os.Getpid(), Started: l.trail.started, Peer: k.Peer, PeerPort: k.PeerPort,
		Subject: k.Subject, UPN: k.UPN, Serial: k.Serial, SPKISHA256: k.SPKISHA256,
		Rule: k.Rule, Account: k.Account, Holder: k.Holder, Profile: k.Profile, TTY: k.TTY,
	}
}

// update tells the registry what is known by now.
func (l *listing) update() error {
	l.entry.Session = l.describe()
	err := l.handle.Update(l.entry)
	if l.member != nil {
		l.member.Updated() // The folder may have run out of room.
	}
	return failure(err, reason.ConfigError)
}

// warning returns what the launch record says of a session that is not listed, or "".
func (l *listing) warning() string {
	if l.handle.Listed() {
		return ""
	}
	return "state_dir is full or out of order, so telnetsctl cannot list this session, and it judges itself"
}

// join puts the connection under a lease, which a withdrawal ends through interrupts.
func (l *listing) join(cfg *conf.Config, options Options, interrupts chan<- error) {
	policy := watch.Policy{
		StateDir: cfg.StateDir, Sources: cfg.Sources, Load: options.LoadPolicy, Clock: watch.SystemClock{},
		Note: l.trail.log.Note, Sweep: l.sweeper.sweep,
	}
	l.member = watch.Join(policy, l.handle, func(why *reason.Error) { interrupts <- why })
}

// group names the monitors that one watcher can serve: those that read the same
// configuration with the same program. Two builds may well have one version number.
func group(identity string) string {
	program := conf.Examine("/proc/self/exe")
	sum := sha256.Sum256(fmt.Append(nil, identity, program.Device, program.Inode, program.Size))
	return hex.EncodeToString(sum[:8])
}

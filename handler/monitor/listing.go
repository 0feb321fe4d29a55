package monitor

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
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

// newListing registers a connection that was admitted under files with this stamp.
func newListing(t *trail, cfg *conf.Config, stamp string) (*listing, error) {
	l := &listing{trail: t, sweeper: &sweeper{stateDir: cfg.StateDir, echo: t.log.Echo}}
	l.entry = registry.Entry{Session: l.describe(), Stamp: stamp, AuditFile: cfg.Audit.File}
	var err error
	l.handle, err = registry.Register(cfg.StateDir, l.entry)
	if err != nil {
		return nil, stateError(err)
	}
	return l, nil
}

func (l *listing) describe() registry.Session {
	k := &l.trail.known
	return registry.Session{
		Connection: k.Connection, PID: os.Getpid(), Started: l.trail.started, Peer: k.Peer, PeerPort: k.PeerPort,
		Subject: k.Subject, UPN: k.UPN, Serial: k.Serial, SPKISHA256: k.SPKISHA256,
		Rule: k.Rule, Account: k.Account, Profile: k.Profile, TTY: k.TTY,
	}
}

// update tells the registry what is known by now.
func (l *listing) update() error {
	l.entry.Session = l.describe()
	err := l.handle.Update(l.entry)
	// A prompt may have given the session its account, or the folder run out of room.
	if l.member != nil && (l.entry.Password || !l.handle.Listed()) {
		l.member.Updated()
	}
	return stateError(err)
}

// watch makes the connection subject to later changes of the policy.
func (l *listing) watch(cfg *conf.Config, verdict *access.Verdict, options Options, alarm *alarm) error {
	e := &l.entry
	e.Group, e.Authorities = group(options.Identity), watch.Authorities(cfg)
	e.Chain, e.Expires, e.Review = verdict.Chain, verdict.Client.Expires, verdict.Review()
	e.Password = verdict.Grant.Password != conf.PasswordNone
	if err := l.update(); err != nil {
		return err
	}
	policy := watch.Policy{
		StateDir: cfg.StateDir, Sources: cfg.Sources, Load: options.LoadPolicy, Clock: watch.SystemClock{},
		Note: l.trail.log.Note, Sweep: l.sweeper.sweep,
	}
	l.member = watch.Join(policy, l.handle, func(why *reason.Error) { alarm.stop <- why })
	return nil
}

// group names the monitors that one watcher can serve: those that read the same
// configuration with the same program. Two builds may well have one version number.
func group(identity string) string {
	program := conf.Examine("/proc/self/exe")
	sum := sha256.Sum256(fmt.Append(nil, identity, program.Device, program.Inode, program.Size))
	return hex.EncodeToString(sum[:8])
}

// endRequest returns why the monitor was asked to end the connection, or nil.
func (l *listing) endRequest() *reason.Error {
	why := l.handle.EndRequest()
	if why == nil && l.member != nil { // The state folder had no room for the reason.
		return l.member.Ending()
	}
	return why
}

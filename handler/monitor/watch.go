package monitor

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/registry"
	"telnetsd/handler/watch"
)

// list tells the registry what is known by now.
func (c *connection) list() (err error) {
	s, k := &c.listed.Session, c.known
	s.Connection, s.Peer, s.PeerPort = k.Connection, k.Peer, k.PeerPort
	s.Subject, s.UPN, s.Serial, s.SPKISHA256 = k.Subject, k.UPN, k.Serial, k.SPKISHA256
	s.Rule, s.Account, s.Profile, s.TTY = k.Rule, k.Account, k.Profile, k.TTY
	if c.handle == nil {
		c.handle, err = registry.Register(c.cfg.StateDir, c.listed)
		return stateError(err)
	}
	err = c.handle.Update(c.listed)
	// A prompt may have given the session its account, or the folder run out of room.
	if c.watched != nil && (c.listed.Password || !c.handle.Listed()) {
		c.watched.Updated()
	}
	return stateError(err)
}

// watch makes the connection subject to later changes of the policy.
func (c *connection) watch() error {
	c.listed.Group, c.listed.Password = c.group(), c.grant.Password != conf.PasswordNone
	c.listed.Expires, c.listed.Review = c.client.Expires, c.verdict.Review()
	c.listed.Authorities = watch.Authorities(c.cfg)
	if err := c.list(); err != nil {
		return err
	}
	stateDir := c.cfg.StateDir
	policy := watch.Policy{
		StateDir: stateDir, Sources: c.cfg.Sources, Load: c.LoadPolicy, Clock: watch.SystemClock{},
		Note: c.log.Note, Sweep: func() { c.sweep(stateDir) },
	}
	c.watched = watch.Join(policy, c.handle, func(why *reason.Error) { c.stop <- why })
	return nil
}

// group names the monitors that one watcher can serve: those that read the same
// configuration with the same program. Two builds may well have one version number.
func (c *connection) group() string {
	program := conf.Examine("/proc/self/exe")
	sum := sha256.Sum256(fmt.Append(nil, c.Identity, program.Device, program.Inode, program.Size))
	return hex.EncodeToString(sum[:8])
}

// endRequest returns why the monitor was asked to end the connection.
func (c *connection) endRequest() *reason.Error {
	var why *reason.Error
	if c.handle != nil {
		why = c.handle.EndRequest()
	}
	if why == nil && c.watched != nil { // the state folder had no room for the reason
		why = c.watched.Ending()
	}
	if why == nil {
		return &reason.Error{Code: reason.Killed}
	}
	return why
}

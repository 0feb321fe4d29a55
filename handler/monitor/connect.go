package monitor

import (
	"errors"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
	"telnetsd/handler/access"
	"telnetsd/handler/limits"
	"telnetsd/handler/link"
	"telnetsd/handler/registry"
)

// spareJail is the gateway's root where no folder can be made. It takes no inode,
// cannot be written, and only describes descriptors that the gateway has anyway.
const spareJail = "/proc/self/fdinfo"

// readSettings reads the configuration, but none of the files that it names.
func (a *attempt) readSettings() (err error) {
	a.readAt = time.Now()
	a.cfg, err = a.LoadSettings()
	// Even a broken configuration may say where its refusals are to be recorded.
	a.trail.log.File, a.trail.required, a.limits = a.cfg.Audit.File, a.cfg.Audit.Required, a.cfg.Limits
	if err == nil {
		err = errors.Join(registry.Prepare(a.cfg.StateDir), a.socket.tune(a.limits.ClientTimeout, a.Options))
	}
	return failure(err, reason.ConfigError)
}

// admitSource finds the client's address, and applies the policy and the limits to it.
func (a *attempt) admitSource() error {
	client := a.socket.Peer
	if a.cfg.IsProxy(client.Addr()) {
		var err error
		if client, err = a.meetBalancer(); err != nil {
			return err
		}
		a.trail.setPeer(client)
	}
	a.verdict = &access.Verdict{Attempt: access.Attempt{From: client.Addr(), Profile: a.Profile}}
	if err := a.verdict.Advance(a.cfg, access.Source); err != nil {
		return err
	}
	a.charges.source = limits.For(a.cfg.StateDir, a.limits, client.Addr())
	return a.takeSlot(a.charges.source)
}

// prepareHandshake does what a source that is turned away must not cost: it starts the
// gateway, and reads the keys while that boots. Behind a balancer the gateway runs already.
func (a *attempt) prepareHandshake() (err error) {
	if a.gateway == nil {
		if a.gateway, err = startGateway(); err != nil {
			return reason.Of(err, reason.SandboxFailed)
		}
	}
	if err := a.ReadFiles(a.cfg); err != nil {
		return reason.Of(err, reason.ConfigError)
	}
	if a.listing, err = newListing(a.trail, a.cfg); err != nil {
		return err
	}
	if a.phase == phaseStart {
		if err := a.confine(); err != nil {
			return err
		}
	}
	a.trail.record(reason.OK, "")
	if a.Notes != nil {
		for _, note := range a.Notes() {
			a.trail.log.Note(note)
		}
	}
	return nil
}

// takeSlot applies the limits. A full state folder suspends them, because the
// operator needs a login to free it.
func (c *connection) takeSlot(source *limits.Source) error {
	err := source.Admit()
	if errors.Is(err, limits.ErrNoRoom) {
		c.trail.log.Note(err.Error())
		return nil
	}
	return failure(err, reason.ConfigError)
}

// confine has the gateway enter its sandbox.
func (a *attempt) confine() error {
	jail, err := jailFor(a.cfg)
	if err == nil {
		a.gateway.send(jail)
		_, err = expect[*link.Confined](a.connection, phaseConfine)
	}
	return failure(err, reason.SandboxFailed)
}

func jailFor(cfg *conf.Config) (*link.Confine, error) {
	if !privileged() {
		return &link.Confine{}, nil
	}
	account, err := access.GatewayAccount(cfg)
	if err != nil {
		return nil, err
	}
	root, err := makeJail(cfg.StateDir)
	if limits.NoRoom(err) {
		root, err = spareJail, nil
	}
	return &link.Confine{UID: account.UID, GID: account.GID, Root: root}, err
}

// makeJail returns the path of an empty folder. Nobody but root can redirect that
// path, so the gateway may use it by name.
func makeJail(stateDir string) (string, error) {
	state, err := safepath.OpenFolder(stateDir, safepath.State)
	if err != nil {
		return "", err
	}
	defer state.Close()
	jail, err := state.MakeSub(registry.JailFolder, 0o500)
	if err != nil {
		return "", err
	}
	defer jail.Close()
	return jail.Path(), nil
}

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
	"telnetsd/handler/watch"
)

// stepTimeout bounds what the gateway does without waiting for the client, and
// the Telnet negotiation, which bounds itself far lower.
const stepTimeout = 30 * time.Second

// spareJail is the gateway's root where no folder can be made. It takes no inode,
// cannot be written, and only describes descriptors that the gateway has anyway.
const spareJail = "/proc/self/fdinfo"

// connect decides whether the peer gets a handshake, and confines the gateway. It
// returns the whole configuration, and the verdict on the source.
func (c *connection) connect() (*conf.Config, *access.Verdict, error) {
	readAt := time.Now()
	cfg, err := c.loadSettings()
	if err != nil {
		return nil, nil, reason.Of(err, reason.ConfigError)
	}
	verdict, err := c.admitSource(cfg)
	if err != nil {
		return nil, nil, err
	}
	// A source that was turned away has cost no second process and no key. For any
	// other, the gateway boots while the files are read.
	direct := c.gateway == nil
	if direct {
		c.gateway, err = startGateway()
		if err != nil {
			return nil, nil, reason.Of(err, reason.SandboxFailed)
		}
	}
	if err := c.ReadFiles(cfg); err != nil {
		return nil, nil, reason.Of(err, reason.ConfigError)
	}
	c.listing, err = newListing(c.trail, cfg, watch.Stamp(cfg.Sources, readAt))
	if err == nil && direct {
		err = c.confine(cfg)
	}
	if err != nil {
		return nil, nil, err
	}
	c.trail.record(reason.OK, "")
	if c.Notes != nil {
		for _, note := range c.Notes() {
			c.trail.log.Note(note)
		}
	}
	return cfg, verdict, nil
}

func (c *connection) loadSettings() (*conf.Config, error) {
	cfg, err := c.LoadSettings()
	// Even a broken configuration may say where its refusals are to be recorded.
	c.trail.log.File, c.trail.required = cfg.Audit.File, cfg.Audit.Required
	if err != nil {
		return nil, err
	}
	return cfg, errors.Join(registry.Prepare(cfg.StateDir), c.socket.tune(cfg.Limits.ClientTimeout, c.Options))
}

// admitSource finds the client's address, and applies the policy and the limits to it.
func (c *connection) admitSource(cfg *conf.Config) (*access.Verdict, error) {
	from := c.socket.Peer.Addr()
	if cfg.IsProxy(from) {
		client, err := c.meetBalancer(cfg)
		if err != nil {
			return nil, err
		}
		c.trail.setPeer(client)
		from = client.Addr()
	}
	verdict := &access.Verdict{Attempt: access.Attempt{From: from, Profile: c.Profile}}
	if err := verdict.Advance(cfg, access.Source); err != nil {
		return nil, err
	}
	c.tab.source = limits.For(cfg.StateDir, cfg.Limits, from)
	return verdict, c.takeSlot(c.tab.source)
}

// takeSlot applies the limits. A full state folder suspends them, because the
// operator needs a login to free it.
func (c *connection) takeSlot(source *limits.Source) error {
	err := source.Admit()
	if errors.Is(err, limits.ErrNoRoom) {
		c.trail.log.Note(err.Error())
		return nil
	}
	return stateError(err)
}

// confine has the gateway enter its sandbox.
func (c *connection) confine(cfg *conf.Config) error {
	jail, err := jailFor(cfg)
	if err != nil {
		return reason.Of(err, reason.SandboxFailed)
	}
	c.alarm.set(stepTimeout, reason.SandboxFailed.Errorf("the gateway did not start within %s", stepTimeout))
	c.gateway.send(jail)
	if _, err := expect[*link.Confined](c); err != nil {
		return reason.Of(err, reason.SandboxFailed)
	}
	return nil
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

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

// connect decides whether the peer gets a handshake, and confines the gateway.
func (c *connection) connect() error {
	readAt := time.Now()
	if err := c.load(); err != nil {
		return reason.Of(err, reason.ConfigError)
	}
	if c.cfg.IsProxy(c.socket.Peer.Addr()) {
		if err := c.meetBalancer(); err != nil {
			return err
		}
	}
	if err := c.admitSource(); err != nil {
		return err
	}
	c.source = limits.For(c.cfg.StateDir, c.cfg.Limits, c.socket.Peer.Addr())
	if err := c.takeSlot(c.source); err != nil {
		return err
	}
	// A source that was turned away has cost no second process and no key. For any
	// other, the gateway boots while the files are read.
	direct := c.gateway == nil
	if direct {
		c.gateway, c.noGateway = startGateway()
	}
	if err := c.ReadFiles(c.cfg); err != nil {
		return reason.Of(err, reason.ConfigError)
	}
	c.listed.Stamp = watch.Stamp(c.cfg.Sources, readAt)
	if err := c.list(); err != nil {
		return err
	}
	if direct {
		if err := c.confine(); err != nil {
			return err
		}
	}
	c.record(reason.OK, "")
	if c.Notes != nil {
		for _, note := range c.Notes() {
			c.log.Note(note)
		}
	}
	return nil
}

func (c *connection) load() (err error) {
	c.cfg, err = c.LoadSettings()
	c.log.File, c.listed.AuditFile = c.cfg.Audit.File, c.cfg.Audit.File
	if err != nil {
		return err
	}
	return errors.Join(registry.Prepare(c.cfg.StateDir), c.socket.tune(c.cfg.Limits.ClientTimeout, c.Options))
}

// takeSlot applies the limits. A full state folder suspends them, because the
// operator needs a login to free it.
func (c *connection) takeSlot(source *limits.Source) error {
	err := source.Admit()
	if errors.Is(err, limits.ErrNoRoom) {
		c.log.Note(err.Error())
		return nil
	}
	return stateError(err)
}

// confine has the gateway enter its sandbox.
func (c *connection) confine() error {
	if c.noGateway != nil {
		return reason.Of(c.noGateway, reason.SandboxFailed)
	}
	jail, err := jailFor(c.cfg)
	if err != nil {
		return reason.Of(err, reason.SandboxFailed)
	}
	c.limit(stepTimeout, reason.SandboxFailed.Errorf("the gateway did not start within %s", stepTimeout))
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
	jail, err := state.MakeSub("empty", 0o500)
	if err != nil {
		return "", err
	}
	defer jail.Close()
	return jail.Path(), nil
}

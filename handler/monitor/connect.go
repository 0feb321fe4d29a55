package monitor

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/limits"
	"telnetsd/handler/link"
	"telnetsd/handler/registry"
	"telnetsd/handler/watch"
)

// stepTimeout bounds what the gateway does without waiting for the client, and
// the Telnet negotiation, which bounds itself far lower.
const stepTimeout = 30 * time.Second

// connect decides whether the peer gets a handshake, and confines the gateway.
func (c *connection) connect() error {
	readAt := time.Now()
	if err := c.load(); err != nil {
		return reason.Of(err, reason.ConfigError)
	}
	if err := c.cfg.AdmitSource(c.socket.Peer.Addr()); err != nil {
		return err
	}
	c.source = limits.For(c.cfg.StateDir, c.cfg.Limits, c.socket.Peer.Addr())
	if err := c.source.Admit(); err != nil {
		return stateError(err)
	}
	if err := c.ReadFiles(c.cfg); err != nil {
		return reason.Of(err, reason.ConfigError)
	}
	c.listed.Stamp = watch.Stamp(c.cfg.Sources, readAt)
	if err := c.list(); err != nil {
		return err
	}
	if err := c.confine(); err != nil {
		return reason.Of(err, reason.SandboxFailed)
	}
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

func (c *connection) confine() error {
	if c.noGateway != nil {
		return c.noGateway
	}
	var jail link.Confine
	if privileged() {
		account, err := access.GatewayAccount(c.cfg)
		if err != nil {
			return err
		}
		jail = link.Confine{UID: account.UID, GID: account.GID, Root: filepath.Join(c.cfg.StateDir, "empty")}
		if err := os.MkdirAll(jail.Root, 0o500); err != nil {
			return err
		}
	}
	c.limit(stepTimeout, reason.SandboxFailed.Errorf("the gateway did not start within %s", stepTimeout))
	c.gateway.send(&jail)
	if _, err := expect[*link.Confined](c); err != nil {
		return err
	}
	c.record(reason.OK, "")
	return nil
}

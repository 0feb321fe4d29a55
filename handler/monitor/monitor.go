// Package monitor is the privileged process of a connection. It holds the key
// and the policy, starts the gateway and the session, and writes the audit
// trail. It never reads or writes the socket. It is not a public API.
package monitor

import (
	"io"
	"os"

	"telnetsd/conf"
	"telnetsd/conf/reason"
)

// Options is what the command line decides.
type Options struct {
	// These keep the contracts of the functions of the same names in conf.
	LoadSettings, LoadPolicy func() (*conf.Config, error)
	ReadFiles                func(*conf.Config) error
	// Identity is the same for two processes if they load the same configuration
	// in the same way.
	Identity string
	Profile  string
	Echo     io.Writer // also gets each audit record, if not nil

	Notes        func() []string // logged with each connection, if not nil
	TraceOptions bool            // log the Telnet option negotiation
	NoKeepAlive  bool
	TOS          int
}

// A connection holds what close must report or undo, however far the steps got.
// What one step learns for the next is passed to it instead.
type connection struct {
	Options
	socket *Socket
	trail  *trail
	alarm  *alarm
	tab    *tab

	// These are nil until a step has started them.
	gateway *gatewayProcess
	listing *listing
	session *session
}

// Serve takes one connection from its first byte to its close record.
func Serve(socket *Socket, options Options) {
	trail := newTrail(socket.Peer, options)
	c := &connection{Options: options, socket: socket, trail: trail, alarm: newAlarm(), tab: &tab{trail: trail}}
	err := c.logIn()
	if err == nil {
		err = c.supervise(c.session)
	}
	c.close(err)
}

// logIn takes the steps up to a running session. The configuration is reachable
// only from here, so its rules and CRLs take no memory for the session's length.
func (c *connection) logIn() error {
	cfg, verdict, err := c.connect()
	if err != nil {
		return err
	}
	if err := c.handshake(cfg, verdict); err != nil {
		return err
	}
	terminal, err := c.authorize(cfg, verdict)
	if err != nil {
		return err
	}
	session, err := c.prepare(cfg, verdict, terminal)
	if err != nil {
		return err
	}
	if err := c.authenticate(cfg, verdict, session); err != nil {
		return err
	}
	return c.launch(cfg, session, verdict.Account)
}

// enter moves on to a stage, unless the connection has been told to end meanwhile.
func (c *connection) enter(stage reason.Stage) error {
	c.trail.stage = stage
	return c.alarm.rung()
}

// stateError reports trouble with the state folder, without which neither the
// limits nor a revocation would work.
func stateError(err error) error {
	if err == nil {
		return nil
	}
	return reason.Of(err, reason.ConfigError)
}

func privileged() bool { return os.Geteuid() == 0 }

// Package monitor is the privileged process of a connection. It holds the key
// and the policy, starts the gateway and the session, and writes the audit
// trail. It never reads or writes the socket. It is not a public API.
//
// logIn lists the steps of a connection, and phase.go what the gateway may say in each.
package monitor

import (
	"io"
	"os"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/iac/terminal"
)

// Options is what the command line decides.
type Options struct {
	// These keep the contracts of the functions of the same names in conf, except
	// that they may leave the CRLs to be read on demand.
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
type connection struct {
	Options
	progress
	socket  *Socket
	trail   *trail
	charges *charges
	// interrupts brings what ends the connection from outside: a signal, or a withdrawal.
	interrupts chan error
	// warnings brings a line for the user of a running session.
	warnings chan string

	// These are nil until a step has started them.
	gateway *gatewayProcess
	listing *listing
	session *session
}

// An attempt is a connection that has not logged in yet. Only it holds the
// configuration, whose rules and CRLs so take no memory for the session's length.
type attempt struct {
	*connection
	cfg      *conf.Config
	readAt   time.Time // when the reading of cfg began
	verdict  *access.Verdict
	terminal terminal.Info
	// changedAtPrompt means that the files have changed since a prompt was shown.
	changedAtPrompt bool
}

// Serve takes one connection from its first byte to its close record.
func Serve(socket *Socket, options Options) {
	trail := newTrail(socket.Peer, options)
	c := &connection{Options: options, socket: socket, trail: trail, charges: &charges{trail: trail},
		interrupts: signalInterrupts(), warnings: make(chan string)}
	err := (&attempt{connection: c}).logIn()
	if err == nil {
		err = c.supervise()
	}
	c.close(err)
}

// logIn takes the steps up to a running session, and stops at the first that fails.
func (a *attempt) logIn() error {
	for _, step := range []func() error{
		a.readSettings,
		a.admitSource,
		a.prepareHandshake,
		a.handshake,
		a.authorize,
		a.openTerminal,
		a.askPassword,
		a.launch,
	} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// failure gives an error the code, unless it has one already. It passes nil.
func failure(err error, code reason.Code) error {
	if err == nil {
		return nil
	}
	return reason.Of(err, code)
}

func privileged() bool { return os.Geteuid() == 0 }

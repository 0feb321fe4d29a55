// Package monitor is the privileged process of a connection. It holds the key
// and the policy, starts the gateway and the session, and writes the audit
// trail. It never reads or writes the socket.
package monitor

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/audit"
	"telnetsd/handler/limits"
	"telnetsd/handler/link"
	"telnetsd/handler/record"
	"telnetsd/handler/registry"
	"telnetsd/handler/trust"
	"telnetsd/handler/watch"
	"telnetsd/iac/terminal"
	"telnetsd/pam"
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

// A connection collects what each step learns, for the steps after it.
type connection struct {
	Options
	socket *Socket
	log    audit.Log
	stage  reason.Stage
	// known has the fields of the next record, and listed the registry's entry.
	known  audit.Record
	listed registry.Entry
	handle *registry.Handle
	// unrecorded is the first failure to write a record.
	unrecorded error

	// stop brings what ends a connection from outside: a signal or a time limit.
	stop     chan error
	deadline *time.Timer
	// warnings brings a line for the user of a running session.
	warnings chan string

	cfg       *conf.Config
	source    *limits.Source
	gateway   *gatewayProcess
	noGateway error // why it could not be started
	verdict   access.Verdict
	client    trust.Client
	grant     conf.Grant
	info      terminal.Info
	account   pam.Account
	pty       *pam.PTY
	session   *pam.Process
	relayed   bool // the gateway has the pty
	// cast is the session's recording, which has no name until the login. It may be nil.
	cast *record.Recording

	// offered is when the client's turn began. It is zero before that.
	offered time.Time
	heard   bool // the client has sent a byte
	// balancersOwn is set if a balancer speaks for no client.
	balancersOwn bool
	// guessed has the account of each wrong password, or "" where there is none.
	guessed       []string
	authenticated bool

	watched  *watch.Member
	sweeping sync.Mutex
}

// Serve takes one connection from its first byte to its close record.
func Serve(socket *Socket, options Options) {
	c := newConnection(socket, options)
	c.close(c.run())
}

// run returns why the connection ends, which is never nil.
func (c *connection) run() error {
	for _, step := range []struct {
		stage reason.Stage
		do    func() error
	}{
		{reason.Connect, c.connect},
		{reason.Handshake, c.handshake},
		{reason.Authorize, c.authorize},
		{reason.Launch, c.prepare},
		{reason.Password, c.authenticate},
		{reason.Launch, c.launch},
	} {
		c.stage = step.stage
		if c.handle != nil && len(c.stop) > 0 { // before anything more is started
			return <-c.stop
		}
		if err := step.do(); err != nil {
			return err
		}
	}
	c.stage = reason.Close
	return c.supervise()
}

// authenticate asks for a password where the rule wants one, and ends the time in
// which the connection can cost its source anything.
func (c *connection) authenticate() error {
	err := c.password()
	// A login can succeed at the very moment at which the connection ends.
	if err == nil || c.stage == reason.Launch {
		c.settleGuesses()
	}
	return err
}

func newConnection(socket *Socket, options Options) *connection {
	id := make([]byte, 8)
	rand.Read(id)
	c := &connection{
		Options:  options,
		socket:   socket,
		log:      audit.Log{Echo: options.Echo},
		stop:     make(chan error, 1),
		warnings: make(chan string),
		known: audit.Record{
			Connection: hex.EncodeToString(id),
			Peer:       socket.Peer.Addr().String(),
			PeerPort:   int(socket.Peer.Port()),
			Profile:    options.Profile,
		},
	}
	c.listed.PID, c.listed.Started = os.Getpid(), time.Now()
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP, registry.EndSignal)
	go func() {
		for received := range signals {
			if received == registry.EndSignal {
				c.stop <- errEndRequested
			} else {
				c.stop <- reason.Shutdown.Errorf("the server was told to stop (%v)", received)
			}
		}
	}()
	return c
}

var errEndRequested = errors.New("the registry holds a request to end")

// limit ends the connection with overdue unless it is called again in time.
// Zero lifts the limit.
func (c *connection) limit(d time.Duration, overdue error) {
	if c.deadline != nil {
		c.deadline.Stop()
	}
	if d > 0 {
		c.deadline = time.AfterFunc(d, func() { c.stop <- overdue })
	}
}

// expect returns the gateway's next message, which must be a T.
func expect[T link.Message](c *connection) (message T, _ error) {
	select {
	case m := <-c.gateway.messages:
		if message, ok := m.(T); ok {
			return message, nil
		}
		return message, c.interruptedBy(m)
	case err := <-c.stop:
		return message, err
	}
}

// receive waits on a channel while the gateway has nothing to say.
func receive[T any](c *connection, from <-chan T) (value T, open bool, _ error) {
	for {
		select {
		case value, open = <-from:
			return value, open, nil
		case m := <-c.gateway.messages:
			return value, false, c.interruptedBy(m)
		case err := <-c.stop:
			return value, false, err
		case text := <-c.warnings:
			c.gateway.send(&link.Notice{Text: "\r\ntelnetsd: " + text + "\r\n"})
		}
	}
}

// record writes the audit record of the current stage.
func (c *connection) record(code reason.Code, detail string) {
	r := c.known
	r.Event, r.Reason, r.Detail = c.stage, code, detail
	if err := c.log.Write(r); c.unrecorded == nil {
		c.unrecorded = err
	}
}

// requireAudit keeps a login from going unrecorded, where that is asked for.
func (c *connection) requireAudit() error {
	if c.cfg.Audit.Required && c.unrecorded != nil {
		return reason.AuditFailed.Errorf("audit.required is set and a record was not written: %v", c.unrecorded)
	}
	return nil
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

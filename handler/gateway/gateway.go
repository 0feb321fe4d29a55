// Package gateway is the unprivileged process of a connection: the only one
// that reads from the network. It speaks TLS and Telnet and relays the pty.
// It is not a public API.
package gateway

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"telnetsd/conf/reason"
	"telnetsd/handler/link"
	"telnetsd/handler/sandbox"
	"telnetsd/iac"
	"telnetsd/iac/terminal"
)

// Name is the argv[0] under which telnetsd runs as a gateway.
const Name = "telnetsd-gateway"

const (
	// farewellTimeout is how long a connection that is being cut off may take to be told.
	farewellTimeout = time.Second
	// ExitTimeout is how long the gateway goes on once the link has closed.
	ExitTimeout = 5 * time.Second
	// Afterlife is ExitTimeout.
	//
	// Deprecated: Use ExitTimeout.
	Afterlife = ExitTimeout
	// maxTraced bounds the option negotiations that are listed for the log.
	maxTraced = 64
)

type gateway struct {
	link *link.Conn
	// orders has the monitor's messages. It closes at End, or when the link
	// breaks, and end is nil until then.
	orders   chan order
	end      atomic.Pointer[link.End]
	unlinked chan struct{}

	socket, master atomic.Pointer[stream]
	tls            *tls.Conn
	term           *terminal.Terminal
	relay          relay
	report         link.Closed
}

type order struct {
	message     link.Message
	descriptors []int
}

// toldReasons are the gateway's own reasons whose detail the user gets to read.
var toldReasons = []reason.Code{reason.IdleTimeout, reason.RecordLimit, reason.AuditFailed, reason.AccountDenied}

var errEnded = errors.New("the monitor ended the connection")

// Main serves the connection that the monitor is about to hand over.
func Main() {
	// What ends a connection reaches the monitor too, which decides.
	signal.Ignore(syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP)
	time.Local = time.UTC // The zone file is out of reach.
	g := &gateway{link: link.ToMonitor(link.FD), orders: make(chan order, 1), unlinked: make(chan struct{})}
	go g.listen()
	g.close(g.serve())
}

func (g *gateway) serve() error {
	if err := g.confine(); err != nil {
		return reason.Of(err, reason.SandboxFailed)
	}
	if err := g.open(); err != nil {
		return err
	}
	roundTrip, err := g.handshake()
	if err != nil {
		return reason.Of(err, reason.HandshakeFailed)
	}
	if err := g.negotiate(roundTrip); err != nil {
		return err
	}
	return g.runRelay()
}

func (g *gateway) confine() error {
	m, _, err := await[*link.Confine](g, 0)
	if err != nil {
		return err
	}
	var jail *sandbox.Jail
	if m.Root != "" {
		jail = &sandbox.Jail{UID: m.UID, GID: m.GID, Root: m.Root}
	}
	if err := sandbox.Enter(jail); err != nil {
		return err
	}
	return g.link.Send(&link.Confined{})
}

func (g *gateway) negotiate(roundTrip time.Duration) error {
	m, _, err := await[*link.Negotiate](g, 0)
	if err != nil {
		return err
	}
	options := m.Options()
	options.RoundTrip = roundTrip
	options.OnResize, options.ControlKey = g.relay.resize, g.relay.controlKey
	options.OnAbortOutput = g.relay.abortOutput
	options.OnLateUser = g.relay.checkLateUser
	var trace []string
	if m.Trace {
		options.Trace = func(n iac.Negotiation) {
			if len(trace) < maxTraced {
				trace = append(trace, n.String())
			}
		}
	}
	if g.term, err = terminal.Open(g.tls, options); err != nil {
		return err
	}
	info := g.term.Info()
	info.User = g.term.RequestedUser() // The monitor judges it.
	return g.link.Send(&link.Terminal{Info: info, Trace: strings.Join(trace, ", ")})
}

// listen takes the monitor's messages for as long as there is a monitor.
func (g *gateway) listen() {
	end := &link.End{Ending: iac.Ending{Reason: string(reason.GatewayFailed)}} // This stands if the monitor goes.
	for {
		message, descriptors, err := g.link.Receive()
		if last, ok := message.(*link.End); ok || err != nil {
			end = cmp.Or(last, end)
			break
		}
		g.orders <- order{message, descriptors}
	}
	g.end.Store(end)
	close(g.orders)
	if socket := g.socket.Load(); socket != nil && !end.Patient {
		_ = socket.SetReadDeadline(time.Now())
		_ = socket.SetWriteDeadline(time.Now().Add(farewellTimeout))
	}
	_, _, _ = g.link.Receive() // Nothing follows End but the close.
	if master := g.master.Load(); master != nil {
		_ = master.Close() // This hangs up the terminal.
	}
	time.AfterFunc(ExitTimeout, func() { os.Exit(0) })
	close(g.unlinked)
}

// await returns the monitor's next message, which must be a T with at least
// that many descriptors.
func await[T link.Message](g *gateway, descriptors int) (message T, _ []int, _ error) {
	next, open := <-g.orders
	if !open {
		return message, nil, errEnded
	}
	message, ok := next.message.(T)
	if !ok || len(next.descriptors) < descriptors {
		return message, nil, fmt.Errorf("the monitor sent %T, which was not due", next.message)
	}
	return message, next.descriptors, nil
}

// close is the gateway's one way out. It sends the farewell, close_notify and the report.
func (g *gateway) close(cause error) {
	g.report.Why = *explain(cause)
	socket, end := g.socket.Load(), g.finalEnd()
	if socket != nil && !end.Patient {
		_ = socket.SetWriteDeadline(time.Now().Add(farewellTimeout))
	}
	if g.term != nil {
		_, _ = g.term.Write([]byte(end.Farewell)) // The connection is over either way.
		_ = g.term.End(end.Ending)
	} else if g.tls != nil {
		_ = terminal.Dismiss(g.tls, g.tls.ConnectionState().NegotiatedProtocol, end.Farewell, end.Ending)
	}
	if g.tls != nil {
		_ = g.tls.CloseWrite()
	}
	if end.Patient { // The monitor closes the link after the report, which starts ExitTimeout.
		socket.linger()
	}
	g.report.BytesIn, g.report.BytesOut = g.relay.bytesIn.Load(), g.relay.bytesOut.Load()
	_ = g.link.Send(&g.report) // It fails only without a monitor.
	if socket != nil && !end.Patient {
		socket.linger()
	}
	<-g.unlinked
}

// finalEnd returns the monitor's End, unless the gateway has a reason of its own.
// A program whose output was not all delivered does not count as having exited.
func (g *gateway) finalEnd() link.End {
	why := &g.report.Why
	if end := g.end.Load(); end != nil {
		if !end.Patient || g.relay.cutShort == nil {
			return *end
		}
		why = explain(g.relay.cutShort)
	}
	end := link.End{Ending: iac.Ending{Reason: string(why.Code)}}
	if slices.Contains(toldReasons, why.Code) {
		end.Farewell = "\r\ntelnetsd: " + why.Detail + "\r\n"
	}
	return end
}

// explain gives a reason to an error that has none yet, which came after the handshake.
func explain(err error) *reason.Error {
	_, fromKernel := errors.AsType[syscall.Errno](err)
	switch {
	case errors.Is(err, io.EOF):
		return &reason.Error{Code: reason.ClientClosed}
	case errors.Is(err, terminal.ErrLogout):
		return &reason.Error{Code: reason.ClientClosed, Detail: "the client asked to log out"}
	case errors.Is(err, syscall.ETIMEDOUT):
		return &reason.Error{Code: reason.ClientLost, Detail: "the client did not answer for limits.client_timeout"}
	case fromKernel, errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, os.ErrDeadlineExceeded):
		return reason.Of(err, reason.ClientLost)
	}
	return reason.Of(err, reason.ProtocolError)
}

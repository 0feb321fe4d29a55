package monitor

import (
	"errors"
	"os"
	"os/signal"
	"reflect"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
	"telnetsd/handler/link"
	"telnetsd/handler/registry"
)

var errEndRequested = errors.New("the registry holds a request to end")

// signalInterrupts returns a channel that gets an error for each signal that ends a connection.
func signalInterrupts() chan error {
	interrupts, signals := make(chan error, 1), make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP, registry.EndSignal)
	go func() {
		for received := range signals {
			if received == registry.EndSignal {
				interrupts <- errEndRequested
			} else {
				interrupts <- reason.Shutdown.Errorf("the server was told to stop (%v)", received)
			}
		}
	}()
	return interrupts
}

// interrupted returns what ends the connection, if that has come. It does not wait.
func (c *connection) interrupted() error {
	select {
	case err := <-c.interrupts:
		return err
	default:
		return nil
	}
}

// expect enters a phase and returns the message that is due in it, which is a T.
func expect[T link.Message](c *connection, p phase) (message T, _ error) {
	if err := c.enter(p); err != nil {
		return message, err
	}
	_, m, err := wait[struct{}](c, nil)
	message, _ = m.(T)
	return message, err
}

// receive waits on a channel, in a phase in which no message is due. It returns
// the zero value if the channel is closed.
func receive[T any](c *connection, from <-chan T) (T, error) {
	value, _, err := wait(c, from)
	return value, err
}

// wait is the one place where the monitor waits for the gateway, and applies the table of phases.
func wait[T any](c *connection, from <-chan T) (value T, _ link.Message, _ error) {
	row, began := phases[c.phase], time.Now()
	defer func() {
		c.waited += time.Since(began)
		if row.charged {
			c.clientTime += time.Since(began)
		}
	}()
	var overdue <-chan time.Time
	limit := row.deadline.limit(&c.progress)
	if limit > 0 {
		overdue = time.After(limit - c.waited)
	}
	for {
		select {
		case value = <-from:
			return value, nil, nil
		case m := <-c.gateway.messages:
			if m == nil || reflect.TypeOf(m) != reflect.TypeOf(row.message) {
				return value, nil, c.unexpected(m)
			}
			return value, m, nil
		case <-overdue:
			return value, nil, row.deadline.code.Errorf(row.deadline.detail, limit)
		case err := <-c.interrupts:
			return value, nil, err
		case text := <-c.warnings:
			c.gateway.send(&link.Notice{Text: "\r\ntelnetsd: " + text + "\r\n"})
		}
	}
}

// unexpected explains a message that was not due. m is nil when the link broke.
func (c *connection) unexpected(m link.Message) error {
	g := c.gateway
	if m == nil {
		return g.lost()
	}
	closed, ok := m.(*link.Closed)
	if !ok {
		g.Signal(unix.SIGKILL)
		return reason.GatewayFailed.Errorf("the gateway sent %T out of turn; it may have been subverted", m)
	}
	g.closed = closed
	if !slices.Contains(phases[c.phase].endings, closed.Why.Code) {
		return reason.GatewayFailed.Errorf("the gateway gave up: %v", &closed.Why)
	}
	if known := &c.trail.known; c.trail.stage == reason.Handshake && known.Subject == "" {
		known.Subject, known.Serial, known.SPKISHA256 = closed.Subject, closed.Serial, closed.SPKISHA256
	}
	return &closed.Why
}

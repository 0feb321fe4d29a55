package monitor

import (
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"

	"telnetsd/conf/reason"
	"telnetsd/handler/link"
	"telnetsd/handler/registry"
)

var errEndRequested = errors.New("the registry holds a request to end")

// An alarm interrupts whatever the monitor is waiting for.
type alarm struct {
	// stop brings what ends the connection: a signal, a time limit or the watcher.
	stop chan error
	// warnings brings a line for the user of a running session.
	warnings chan string
	deadline *time.Timer
}

func newAlarm() *alarm {
	a := &alarm{stop: make(chan error, 1), warnings: make(chan string)}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP, registry.EndSignal)
	go func() {
		for received := range signals {
			if received == registry.EndSignal {
				a.stop <- errEndRequested
			} else {
				a.stop <- reason.Shutdown.Errorf("the server was told to stop (%v)", received)
			}
		}
	}()
	return a
}

// set ends the connection with overdue after d, in place of any earlier time
// limit. Zero sets none.
func (a *alarm) set(d time.Duration, overdue error) {
	a.clear()
	if d > 0 {
		a.deadline = time.AfterFunc(d, func() { a.stop <- overdue })
	}
}

func (a *alarm) clear() {
	if a.deadline != nil {
		a.deadline.Stop()
	}
}

// rung returns what ends the connection, if that has come. It does not wait.
func (a *alarm) rung() error {
	select {
	case err := <-a.stop:
		return err
	default:
		return nil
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
	case err := <-c.alarm.stop:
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
		case err := <-c.alarm.stop:
			return value, false, err
		case text := <-c.alarm.warnings:
			c.gateway.send(&link.Notice{Text: "\r\ntelnetsd: " + text + "\r\n"})
		}
	}
}

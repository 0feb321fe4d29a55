package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/internal/remote"
	"telnetsd/iac"
	"telnetsd/iac/client"
)

// maxQueuedInput is how many reads of the keyboard wait for a server that is
// not reading. Until there are that many, the escape key still works.
const maxQueuedInput = 1024

// errQuit is the user leaving.
var errQuit = errors.New("quit")

// console is an interactive session.
type console struct {
	conn   *client.Conn
	target remote.Target
	tty    *tty
	escape escapeKey
	keys   io.Writer   // takes what the user types, in the queue's goroutine
	queue  chan func() // sends, in order
	screen sync.Mutex  // held by the command prompt, to pause the server's output
}

func interactive(c *command, opts client.Options) error {
	terminal, err := openTTY(c.escape)
	if err != nil {
		return err
	}
	opts.OnNegotiation = func(n client.Negotiation) {
		if n.Option == iac.Echo && (n.Request == iac.WILL || n.Request == iac.WONT) {
			terminal.setRemoteEcho(n.Request == iac.WILL)
		}
	}
	conn, _, err := remote.Dial(context.Background(), c.target, opts)
	if err != nil {
		return err
	}
	defer conn.Close()

	s := &console{conn: conn, target: c.target, tty: terminal, escape: c.escape}
	s.keys, s.queue = c.Charset.EncodeTo(writerFunc(conn.WriteSensitive)), make(chan func(), maxQueuedInput)
	err = s.run(opts.Size, c.display(writerFunc(s.display)))
	if err != nil && !errors.Is(err, errQuit) {
		return err
	}
	fmt.Fprintf(os.Stderr, "Connection to %s closed.\n", c.target.Host)
	return c.commandStatus(conn)
}

// run returns with the terminal restored, however the session ends. Its
// goroutines may stay blocked on the terminal until the process exits.
func (s *console) run(size client.Size, display io.Writer) error {
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, cli.FatalSignals...)
	s.tty.notifyJobControl(signals)
	signal.Ignore(syscall.SIGPIPE) // a closed standard output becomes an error
	defer signal.Stop(signals)
	s.tty.hold(true)
	defer s.tty.hold(false)

	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	ended := make(chan error, 2)
	go followWindow(ctx, s.conn, size)
	go func() { ended <- remote.CopyOutput(display, s.conn) }()
	go func() { ended <- s.readKeyboard() }()
	go func() {
		for send := range s.queue {
			send()
		}
	}()
	for {
		select {
		case err := <-ended:
			return err
		case received := <-signals:
			if received == os.Interrupt && s.tty.editsLines() {
				s.interrupt()
			} else if !s.tty.jobControl(received) {
				return signalError{received}
			}
		}
	}
}

// interrupt passes on a Ctrl-C in line mode. It is dropped rather than waited
// for if the server has stopped reading, so that other signals still work.
func (s *console) interrupt() {
	select {
	case s.queue <- func() { _ = s.conn.SendCommand(iac.IP) }:
	default:
	}
}

func (s *console) display(p []byte) (int, error) {
	s.screen.Lock()
	defer s.screen.Unlock()
	return standardOutput(p)
}

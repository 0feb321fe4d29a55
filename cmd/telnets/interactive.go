package main

import (
	"context"
	"errors"
	"fmt"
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

	s := &console{conn: conn, target: c.target, tty: terminal, escape: c.escape, queue: make(chan func(), maxQueuedInput)}
	if err = s.run(opts.Size); err != nil && !errors.Is(err, errQuit) {
		return err
	}
	fmt.Fprintf(os.Stderr, "Connection to %s closed.\n", c.target.Host)
	return nil
}

// run returns with the terminal restored, however the session ends. Its
// goroutines may stay blocked on the terminal until the process exits.
func (s *console) run(size client.Size) error {
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, cli.FatalSignals...)
	signal.Notify(signals, syscall.SIGTSTP, syscall.SIGCONT)
	signal.Ignore(syscall.SIGPIPE) // a closed standard output becomes an error
	defer signal.Stop(signals)
	s.tty.hold(true)
	defer s.tty.hold(false)

	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	ended := make(chan error, 2)
	go followWindow(ctx, s.conn, size)
	go func() { ended <- remote.CopyOutput(writerFunc(s.display), s.conn) }()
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
			if !s.jobControl(received) {
				return signalError{received}
			}
		}
	}
}

// jobControl reports whether the signal was one to stop or to go on.
func (s *console) jobControl(received os.Signal) bool {
	switch received {
	case syscall.SIGTSTP:
		s.tty.hold(false)
		_ = syscall.Kill(os.Getpid(), syscall.SIGSTOP)
	case syscall.SIGCONT:
		s.tty.hold(true)
	default:
		return false
	}
	return true
}

func (s *console) display(p []byte) (int, error) {
	s.screen.Lock()
	defer s.screen.Unlock()
	n, err := os.Stdout.Write(p)
	if errors.Is(err, syscall.EPIPE) {
		err = signalError{syscall.SIGPIPE}
	}
	return n, err
}

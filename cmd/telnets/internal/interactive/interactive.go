// Package interactive is a session at the user's terminal. It switches the
// terminal between raw and line mode, serves the escape key's prompt, and leaves
// the terminal as it found it.
package interactive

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
	"telnetsd/cmd/telnets/internal/local"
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
	conn    *client.Conn
	target  remote.Target
	tty     *tty
	display *local.Display
	escape  EscapeKey
	keys    io.Writer   // takes what the user types, in the queue's goroutine
	queue   chan func() // sends, in order
	screen  sync.Mutex  // held by the command prompt, to pause the server's output
}

// Run holds a session until either side ends it, and returns the server's
// account of the ending, if it gave one.
func Run(session local.Session, escape EscapeKey) (iac.Ending, error) {
	terminal, err := openTTY(escape)
	if err != nil {
		return iac.Ending{}, err
	}
	opts := session.Describe()
	if key := terminal.eraseKey(); key != 0 && key < ' ' {
		opts.Environment[iac.EraseVariable] = "^" + string(rune(key+'@'))
	}
	opts.OnNegotiation = func(n client.Negotiation) {
		if n.Option == iac.Echo && (n.Request == iac.WILL || n.Request == iac.WONT) {
			terminal.setRemoteEcho(n.Request == iac.WILL)
		}
	}
	conn, _, err := remote.Dial(context.Background(), session.Target, opts)
	if err != nil {
		return iac.Ending{}, err
	}
	defer conn.Close()

	s := &console{conn: conn, target: session.Target, tty: terminal, escape: escape, display: session.NewDisplay()}
	s.keys = session.Charset.EncodeTo(local.WriterFunc(conn.WriteSensitive))
	s.queue = make(chan func(), maxQueuedInput)
	if err := s.run(opts.Size); err != nil && !errors.Is(err, errQuit) {
		return iac.Ending{}, err
	}
	fmt.Fprintf(os.Stderr, "Connection to %s closed.\n", session.Target.Host)
	ending, _ := conn.Ending()
	return ending, nil
}

// run returns with the terminal restored, however the session ends. Its
// goroutines may stay blocked on the terminal until the process exits.
func (s *console) run(size client.Size) error {
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, cli.FatalSignals...)
	s.tty.notifyJobControl(signals)
	signal.Ignore(syscall.SIGPIPE) // a closed standard output becomes an error
	defer signal.Stop(signals)
	s.tty.hold(true)
	defer s.tty.hold(false)
	defer s.display.Restore()

	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	ended := make(chan error, 2)
	go local.FollowWindow(ctx, s.conn, size)
	go func() { ended <- remote.CopyOutput(local.WriterFunc(s.show), s.conn) }()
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
				return local.SignalError{Signal: received}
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

func (s *console) show(p []byte) (int, error) {
	s.screen.Lock()
	defer s.screen.Unlock()
	return s.display.Write(p)
}

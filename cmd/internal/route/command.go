package route

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/term"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/internal/remote"
	"telnetsd/iac/client"
)

const (
	// exitGrace is how long a command gets to end once its input has ended, and
	// again after SIGHUP.
	exitGrace = time.Second
	// errorsGrace is how long its error output is read after its end. A child that it
	// has left on purpose, such as ssh's ControlMaster, may hold that open.
	errorsGrace = 200 * time.Millisecond
	// silenceGrace is how long a plain server may be silent before the command is
	// taken to have reached it.
	silenceGrace = 3 * time.Second
	// maxComplaint bounds the error output that a message repeats.
	maxComplaint = 300
)

// commandConn is a net.Conn over the standard input and output of a proxy command.
type commandConn struct {
	cmd           *exec.Cmd
	input, output *os.File
	reader        *bufio.Reader // of output
	complaint     lastBytes
	heard         atomic.Bool // some output has come
	exited        chan struct{}
	close         func()
	ending        sync.Mutex // locked for good when a signal ends the client
}

func (r *Route) dialCommand(ctx context.Context, address string, plain bool, messages io.Writer) (net.Conn, error) {
	host, port, _ := net.SplitHostPort(address)
	line, err := expand(r.command, r.placeholders(host, port))
	if err != nil {
		return nil, remote.ExplainedError{Err: err}
	}
	prompting, release := watchTerminal()
	defer release()
	signals := make(chan os.Signal, 1)
	if !r.HandlesSignals { // This comes first, or an early Ctrl-C would leave the command behind.
		catchFatalSignals(signals)
	}
	c, err := startCommand(line, messages)
	if err != nil {
		signal.Stop(signals)
		return nil, remote.ExplainedError{Err: fmt.Errorf("cannot start the proxy command: %w", err)}
	}
	if !r.HandlesSignals {
		c.hangUpOnSignal(ctx, signals)
	}
	// With TLS, the handshake shows whether the command has got through.
	if plain {
		if err := c.awaitServer(ctx, prompting); err != nil {
			_ = c.Close()
			return nil, err
		}
	}
	return c, nil
}

func startCommand(line string, messages io.Writer) (*commandConn, error) {
	theirInput, input, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer theirInput.Close()
	output, theirOutput, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, input.Close())
	}
	defer theirOutput.Close()
	c := &commandConn{cmd: dependent(line), input: input, output: output, exited: make(chan struct{})}
	c.reader, c.close = bufio.NewReader(output), sync.OnceFunc(c.end)
	c.cmd.Stdin, c.cmd.Stdout, c.cmd.Stderr = theirInput, theirOutput, io.MultiWriter(&c.complaint, messages)
	c.cmd.WaitDelay = errorsGrace
	if err := c.cmd.Start(); err != nil {
		return nil, errors.Join(err, input.Close(), output.Close())
	}
	go func() {
		_ = c.cmd.Wait() // explain reads the status.
		close(c.exited)
	}()
	return c, nil
}

// watchTerminal returns a function that reports whether the terminal's modes have
// changed, as they do while ssh asks for a password.
func watchTerminal() (changed func() bool, release func()) {
	keyboard, err := cli.OpenKeyboard()
	if err != nil {
		return func() bool { return false }, func() {}
	}
	before, _ := term.GetState(int(keyboard.Fd()))
	return func() bool {
		now, _ := term.GetState(int(keyboard.Fd()))
		return before != nil && now != nil && *now != *before
	}, func() { _ = keyboard.Close() }
}

// awaitServer waits for the first output, so that the command's failure is a
// failure to connect, and the session does not take the keyboard from its prompt.
func (c *commandConn) awaitServer(ctx context.Context, prompting func() bool) error {
	const step = 100 * time.Millisecond
	defer func() { _ = c.SetReadDeadline(time.Time{}) }()
	for since := time.Now(); time.Since(since) < silenceGrace; {
		if c.SetReadDeadline(time.Now().Add(step)) != nil {
			return nil // Windows has no deadlines on pipes, so there the first read tells.
		}
		_, err := c.reader.Peek(1)
		switch {
		case err == nil:
			c.heard.Store(true)
			return nil
		case !errors.Is(err, os.ErrDeadlineExceeded):
			if err = c.explain(err); errors.Is(err, io.EOF) {
				return nil // It is the server that has closed.
			}
			return err
		case ctx.Err() != nil:
			return ctx.Err()
		case prompting():
			since = time.Now()
		}
	}
	return nil
}

// Reached reports whether anything shows that the command has got through. It serves remote.Dial.
func (c *commandConn) Reached() bool { return c.heard.Load() }

func (c *commandConn) Read(p []byte) (int, error) {
	n, err := c.reader.Read(p)
	if n > 0 {
		c.heard.Store(true)
	}
	return n, c.explain(err)
}

func (c *commandConn) Write(p []byte) (int, error) {
	n, err := c.input.Write(p)
	return n, c.explain(err)
}

// explain replaces the error of a pipe with the command's failure, if it has failed.
func (c *commandConn) explain(err error) error {
	if err == nil || errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, os.ErrClosed) {
		return err
	}
	exited := c.awaitExit()
	c.ending.Lock()
	defer c.ending.Unlock()
	if !exited || c.cmd.ProcessState.Success() {
		return err
	}
	failure := commandError{c.cmd.ProcessState.String(), c.complaint.String(), io.ErrUnexpectedEOF}
	if !c.heard.Load() {
		failure.class = client.ErrConnect
	}
	return remote.ExplainedError{Err: failure}
}

func (c *commandConn) awaitExit() bool {
	select {
	case <-c.exited:
		return true
	case <-time.After(exitGrace):
		return false
	}
}

// Close ends the command and what it has started, within three times exitGrace.
func (c *commandConn) Close() error {
	c.close()
	return nil
}

// processes returns the command's own process, and then those below it.
func (c *commandConn) processes() []*os.Process {
	select {
	case <-c.exited:
		return []*os.Process{c.cmd.Process}
	default:
		return append([]*os.Process{c.cmd.Process}, descendants(c.cmd.Process.Pid)...)
	}
}

func (c *commandConn) end() {
	processes := c.processes()
	// The command first gets the chance to pass on our last bytes. Its output stays
	// open until then, or it would complain of a broken pipe.
	_ = c.input.Close()
	c.awaitExit()
	_ = c.output.Close()
	for _, signal := range []os.Signal{syscall.SIGHUP, os.Kill} {
		for _, process := range processes {
			_ = process.Signal(signal) // It may have ended.
		}
		c.awaitExit()
	}
	for _, process := range processes[1:] {
		_ = process.Release()
	}
}

// LocalAddr returns an address that names nothing.
func (c *commandConn) LocalAddr() net.Addr { return &net.UnixAddr{Net: "pipe"} }

// RemoteAddr returns an address that names nothing.
func (c *commandConn) RemoteAddr() net.Addr { return c.LocalAddr() }

// SetDeadline implements net.Conn.
func (c *commandConn) SetDeadline(t time.Time) error {
	return cmp.Or(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// SetReadDeadline implements net.Conn.
func (c *commandConn) SetReadDeadline(t time.Time) error { return c.output.SetReadDeadline(t) }

// SetWriteDeadline implements net.Conn.
func (c *commandConn) SetWriteDeadline(t time.Time) error { return c.input.SetWriteDeadline(t) }

// commandError is the failure of a proxy command. It repeats the command's last
// words for a user of telnets-web, who does not see its error output.
type commandError struct {
	status, complaint string
	class             error
}

func (e commandError) Error() string {
	return strings.TrimSuffix(fmt.Sprintf("the proxy command failed (%s): %s", e.status, e.complaint), ": ")
}

func (e commandError) Unwrap() error { return e.class }

// lastBytes keeps the end of what is written to it. Read it once writing has ended.
type lastBytes struct{ tail []byte }

func (l *lastBytes) Write(p []byte) (int, error) {
	l.tail = append(l.tail, p[max(0, len(p)-maxComplaint):]...)
	l.tail = l.tail[max(0, len(l.tail)-maxComplaint):]
	return len(p), nil
}

func (l *lastBytes) String() string { return string(bytes.TrimSpace(l.tail)) }

// Package piped is a session whose input is not a terminal. It types the input,
// then types end of file until the server closes, and loses none of the output.
package piped

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"telnetsd/cmd/internal/prompt"
	"telnetsd/cmd/internal/remote"
	"telnetsd/cmd/telnets/internal/local"
	"telnetsd/iac"
	"telnetsd/iac/client"
)

// greetingPatience is how long input waits for the server's first output. Sent
// earlier, it could push our answers about the terminal and the account behind
// more type-ahead than a server keeps.
const greetingPatience = 1500 * time.Millisecond

var errRespawns = errors.New("the server answers each end of file with a new prompt, so the connection was closed")

// pipe is a session whose input is not a terminal.
type pipe struct {
	conn     *client.Conn
	out      io.Writer
	heard    chan struct{} // some output has been printed
	printing atomic.Bool   // the silence is ours: standard output is blocked
	typedEOF atomic.Bool

	mu   sync.Mutex
	tail []byte // the end of the output since forgetLines
}

// Run connects standard input and output to the server until it closes, and
// returns the server's account of the ending, if it gave one.
func Run(session local.Session) (iac.Ending, error) {
	opts := session.Describe()
	ctx, stop := context.WithCancelCause(context.Background())
	defer stop(nil)
	conn, rtt, err := remote.Dial(ctx, session.Target, opts)
	if err != nil {
		return iac.Ending{}, err
	}
	defer conn.Close()

	display := session.NewDisplay()
	defer display.Restore()
	p := &pipe{conn: conn, out: display, heard: make(chan struct{}, 1)}
	go local.FollowWindow(ctx, conn, opts.Size)
	go func() {
		if err := p.feed(ctx, session, eofPause+eofRoundTrips*time.Duration(rtt)*time.Millisecond); err != nil {
			stop(err)
			_ = conn.Close()
		}
	}()
	err = remote.CopyOutput(p, conn)
	switch {
	case errors.Is(context.Cause(ctx), errRespawns):
		local.Warn(errRespawns.Error())
	case ctx.Err() != nil:
		return iac.Ending{}, context.Cause(ctx)
	case opts.Plain && p.typedEOF.Load() && remote.IsReset(err) && conn.Stats().BytesReceived > 0:
		// A server that closes with our end of file unread sends a reset.
	case err != nil:
		return iac.Ending{}, err
	}
	ending, _ := conn.Ending()
	return ending, nil
}

// feed types the input and its end. An error is a reason to hang up.
func (p *pipe) feed(ctx context.Context, session local.Session, pause time.Duration) error {
	select {
	case <-p.heard:
	case <-time.After(greetingPatience):
	}
	if err := p.conn.Settle(ctx); err != nil {
		return err
	}
	to := session.Charset.EncodeTo(local.WriterFunc(p.conn.WriteSensitive))
	if runtime.GOOS == "windows" && session.Options.LineEnding == client.Auto {
		to = oneEnter(to)
	}
	lines, err := sendInput(to, os.Stdin)
	if err == nil && p.signalEOF(ctx, pause, lines) {
		return errRespawns
	}
	return err
}

// Write prints the server's output.
func (p *pipe) Write(output []byte) (int, error) {
	p.printing.Store(true)
	defer p.printing.Store(false)
	n, err := p.out.Write(output)
	p.mu.Lock()
	p.tail = append(p.tail[max(0, len(p.tail)-prompt.MaxBytes):], output[max(0, len(output)-prompt.MaxBytes):]...)
	p.mu.Unlock()
	select {
	case p.heard <- struct{}{}:
	default:
	}
	return n, err
}

func (p *pipe) recent() []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	return bytes.Clone(p.tail)
}

func (p *pipe) forgetLines() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tail = p.tail[bytes.LastIndexByte(p.tail, '\n')+1:]
}

// oneEnter drops the LF of each CR LF, which in BINARY would be a second Enter.
func oneEnter(to io.Writer) io.Writer {
	var previous byte
	return local.WriterFunc(func(p []byte) (int, error) {
		kept := make([]byte, 0, len(p))
		for _, b := range p {
			if b != '\n' || previous != '\r' {
				kept = append(kept, b)
			}
			previous = b
		}
		_, err := to.Write(kept)
		return len(p), err
	})
}

// sendInput finishes an unfinished last line, because a line editor takes end
// of file only on an empty one. It fails only if the input cannot be read: a
// broken connection is for the reader to report, after the last of the output.
func sendInput(to io.Writer, input io.Reader) (lines int, err error) {
	var gauge local.LineGauge
	typed := local.WriterFunc(func(p []byte) (int, error) {
		gauge.Measure(p)
		return to.Write(p)
	})
	_, err = io.Copy(typed, input)
	var broken client.Error
	if err != nil && !errors.As(err, &broken) {
		return 0, fmt.Errorf("cannot read the input: %w", err)
	}
	if gauge.Length > 0 {
		_, _ = typed.Write([]byte{'\n'})
	}
	return gauge.Lines, nil
}

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"telnetsd/cmd/internal/remote"
	"telnetsd/iac"
	"telnetsd/iac/client"
)

const (
	// greetingPatience is how long input waits for the server's first output.
	// Sent earlier, it could push our answers about the terminal and the
	// account behind more type-ahead than a server keeps.
	greetingPatience = 1500 * time.Millisecond
	// An end of file follows a silence of eofPause and eofRoundTrips, which
	// outlasts a retransmission. The pause doubles up to maxEOFPause.
	eofPause      = 250 * time.Millisecond
	eofRoundTrips = 4
	maxEOFPause   = 5 * time.Second

	ctrlD = 0x04
)

// pipe is a session whose input is not a terminal.
type pipe struct {
	conn     *client.Conn
	heard    chan struct{} // some output has been printed
	printing atomic.Bool   // the silence is ours: standard output is blocked
	typedEOF atomic.Bool
}

func piped(target remote.Target, opts client.Options) error {
	ctx, stop := context.WithCancelCause(context.Background())
	defer stop(nil)
	conn, rtt, err := remote.Dial(ctx, target, opts)
	if err != nil {
		return err
	}
	defer conn.Close()

	p := &pipe{conn: conn, heard: make(chan struct{}, 1)}
	go followWindow(ctx, conn, opts.Size)
	go func() {
		select {
		case <-p.heard:
		case <-time.After(greetingPatience):
		}
		if err := sendInput(conn, os.Stdin); err != nil {
			stop(err)
			_ = conn.Close()
			return
		}
		p.signalEOF(ctx, eofPause+eofRoundTrips*time.Duration(rtt)*time.Millisecond)
	}()
	err = remote.CopyOutput(p, conn)
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case opts.Plain && p.typedEOF.Load() && errors.Is(err, syscall.ECONNRESET):
		return nil // a server that closes with our end of file unread sends a reset
	}
	return err
}

// Write prints the server's output.
func (p *pipe) Write(output []byte) (int, error) {
	p.printing.Store(true)
	defer p.printing.Store(false)
	n, err := os.Stdout.Write(output)
	select {
	case p.heard <- struct{}{}:
	default:
	}
	return n, err
}

// sendInput finishes an unfinished last line, because a line editor takes end
// of file only on an empty one. It fails only if the input cannot be read: a
// broken connection is for the reader to report, after the last of the output.
func sendInput(conn *client.Conn, input io.Reader) error {
	last := byte('\n')
	_, err := io.Copy(writerFunc(func(p []byte) (int, error) {
		last = p[len(p)-1]
		return conn.WriteSensitive(p)
	}), input)
	var broken client.Error
	if err != nil && !errors.As(err, &broken) {
		return fmt.Errorf("cannot read the input: %w", err)
	}
	if last != '\n' && last != '\r' {
		_, _ = conn.WriteSensitive([]byte{'\n'})
	}
	return nil
}

// signalEOF types end of file until the server closes. Closing our side would
// hang up on a command that is still running. One is not enough: a command may
// consume it, and a terminal loses it if it switches between canonical and raw
// mode first, as a shell does around each command. So every pause in the
// output, which may be a new prompt, gets another.
//
// None is typed while output may be on its way. If the server has already
// closed, its kernel would answer with a reset and discard that output.
func (p *pipe) signalEOF(ctx context.Context, shortest time.Duration) {
	for pause, typed := shortest, 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-p.heard:
			pause = shortest
		case <-time.After(pause):
			if !p.printing.Load() && len(p.heard) == 0 {
				typed++
				p.typeEOF(typed)
				pause = min(2*pause, maxEOFPause)
			}
		}
	}
}

// typeEOF sometimes uses the key, because BusyBox ignores the command.
func (p *pipe) typeEOF(attempt int) {
	p.typedEOF.Store(true)
	if attempt%3 == 0 {
		_, _ = p.conn.WriteRaw([]byte{ctrlD})
	} else {
		_ = p.conn.SendCommand(iac.EOF)
	}
}

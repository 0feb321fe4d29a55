package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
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
	// minEOFPause is the silence that precedes an end of file, and maxEOFPause
	// the longest time between two of them.
	minEOFPause = 100 * time.Millisecond
	maxEOFPause = 5 * time.Second

	ctrlD = 0x04
)

// piped runs a session whose input is not a terminal.
func piped(target remote.Target, opts client.Options) error {
	ctx, stop := context.WithCancelCause(context.Background())
	defer stop(nil)
	conn, _, err := remote.Dial(ctx, target, opts)
	if err != nil {
		return err
	}
	defer conn.Close()

	heard := make(chan struct{}, 1)
	go followWindow(ctx, conn, opts.Size)
	go func() {
		select {
		case <-heard:
		case <-time.After(greetingPatience):
		}
		if err := sendInput(conn, os.Stdin); err != nil {
			stop(err)
			_ = conn.Close()
			return
		}
		signalEOF(ctx, conn, heard)
	}()
	err = remote.CopyOutput(writerFunc(func(p []byte) (int, error) {
		select {
		case heard <- struct{}{}:
		default:
		}
		return os.Stdout.Write(p)
	}), conn)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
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
func signalEOF(ctx context.Context, conn *client.Conn, heard <-chan struct{}) {
	pause := minEOFPause
	for attempt := 1; ; attempt++ {
		pause = min(2*awaitPause(ctx, heard, pause), maxEOFPause)
		if ctx.Err() != nil {
			return
		}
		// Some servers, such as BusyBox, ignore the command but know the key.
		if attempt%3 == 0 {
			_, _ = conn.WriteRaw([]byte{ctrlD})
		} else {
			_ = conn.SendCommand(iac.EOF)
		}
	}
}

// awaitPause waits for that much silence, or for minEOFPause of it after any
// output, and returns which. Endless output delays it by maxEOFPause at most.
func awaitPause(ctx context.Context, heard <-chan struct{}, pause time.Duration) time.Duration {
	limit := time.After(maxEOFPause)
	for {
		select {
		case <-heard:
			pause = minEOFPause
			continue
		case <-time.After(pause):
		case <-limit:
		case <-ctx.Done():
		}
		return pause
	}
}

package main

import (
	"cmp"
	"context"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"golang.org/x/term"

	"telnetsd/cmd/internal/remote"
	"telnetsd/iac/client"
)

// session connects standard input and output to the server until it closes.
func session(c *command) error {
	opts := remote.Attended(c.options, cmp.Or(os.Getenv("TERM"), "dumb"), windowSize())
	opts.ConnectTimeout = c.timeout
	opts.Environment = localeEnvironment()
	if term.IsTerminal(syscall.Stdin) {
		return interactive(c, opts)
	}
	return piped(c.target, opts)
}

// windowSize is that of the first standard stream that is a terminal.
func windowSize() client.Size {
	for _, fd := range []int{syscall.Stdout, syscall.Stdin} {
		if columns, rows, err := term.GetSize(fd); err == nil && columns > 0 && rows > 0 {
			return client.Size{Columns: uint16(columns), Rows: uint16(rows)}
		}
	}
	return remote.DefaultSize
}

// followWindow reports every change of size until the context ends.
func followWindow(ctx context.Context, conn *client.Conn, known client.Size) {
	changes := make(chan os.Signal, 1)
	signal.Notify(changes, syscall.SIGWINCH, syscall.SIGCONT)
	defer signal.Stop(changes)
	for ctx.Err() == nil {
		if size := windowSize(); size != known {
			known = size
			_ = conn.Resize(size) // the reader reports a broken connection
		}
		select {
		case <-changes:
		case <-ctx.Done():
		}
	}
}

// localeEnvironment is all that a server learns of the environment.
func localeEnvironment() map[string]string {
	shared := map[string]string{}
	for _, entry := range os.Environ() {
		name, value, _ := strings.Cut(entry, "=")
		if value != "" && (name == "LANG" || name == "COLORTERM" || strings.HasPrefix(name, "LC_")) {
			shared[name] = value
		}
	}
	return shared
}

// writerFunc makes a function an [io.Writer].
type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

// messageWriter is standard error, with line ends that suit a raw terminal.
func messageWriter() io.Writer {
	if !term.IsTerminal(syscall.Stderr) {
		return os.Stderr
	}
	return writerFunc(func(p []byte) (int, error) {
		_, err := os.Stderr.WriteString(strings.ReplaceAll(string(p), "\n", "\r\n"))
		return len(p), err
	})
}

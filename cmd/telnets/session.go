package main

import (
	"cmp"
	"context"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"telnetsd/cmd/internal/remote"
	"telnetsd/iac/client"
)

// session connects standard input and output to the server until it closes.
func session(c *command) error {
	opts := remote.Attended(c.options, cmp.Or(os.Getenv("TERM"), defaultTerminalType()), windowSize())
	opts.ConnectTimeout = c.timeout
	opts.Environment = localeEnvironment(c.Charset.IsUTF8())
	if isTerminal(os.Stdin) {
		return interactive(c, opts)
	}
	return piped(c, opts)
}

// display returns a writer that takes the server's bytes, and shows them on out
// and in the log.
func (c *command) display(out io.Writer) io.Writer {
	if isTerminal(os.Stdout) {
		return c.Charset.Display(c.log.beside(out), func() int { return int(windowSize().Columns) })
	}
	return c.Charset.DecodeTo(c.log.beside(out))
}

// windowSize is that of the first standard stream that is a terminal.
func windowSize() client.Size {
	files := []*os.File{os.Stdout, os.Stdin}
	if isTerminal(os.Stdin) {
		files = append(files, os.Stderr) // on Windows, only an output has a size
	}
	for _, file := range files {
		if columns, rows, err := term.GetSize(int(file.Fd())); err == nil && columns > 0 && rows > 0 {
			return client.Size{Columns: uint16(columns), Rows: uint16(rows)}
		}
	}
	return remote.DefaultSize
}

// followWindow reports every change of size until the context ends.
func followWindow(ctx context.Context, conn *client.Conn, known client.Size) {
	changes := windowChanges(ctx)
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

// localeEnvironment is all that a server learns of the environment. The locale
// names the user's own character set, so it stays here when text is converted.
func localeEnvironment(withLocale bool) map[string]string {
	shared := map[string]string{}
	for _, entry := range os.Environ() {
		name, value, _ := strings.Cut(entry, "=")
		if value != "" && (name == "COLORTERM" || withLocale && (name == "LANG" || strings.HasPrefix(name, "LC_"))) {
			shared[name] = value
		}
	}
	return shared
}

package local

import (
	"cmp"
	"context"
	"os"
	"runtime"
	"strings"

	"golang.org/x/term"

	"telnetsd/cmd/internal/charset"
	"telnetsd/cmd/internal/remote"
	"telnetsd/iac"
	"telnetsd/iac/client"
)

// A Session is what an interactive and a piped session both start from.
type Session struct {
	Target  remote.Target
	Options client.Options
	Charset charset.Charset // the server's
	Log     Log
}

// Describe returns the options with what a server is told of the user's terminal.
func (s Session) Describe() client.Options {
	opts := remote.Attended(s.Options, cmp.Or(os.Getenv("TERM"), defaultTerminalType()), windowSize())
	opts.Environment = localeEnvironment(s.Charset.IsUTF8())
	if !s.Charset.IsUTF8() {
		opts.Environment[iac.CharsetVariable] = s.Charset.String()
	}
	return opts
}

// defaultTerminalType stands in for TERM, which Windows does not set.
func defaultTerminalType() string {
	if runtime.GOOS == "windows" && IsTerminal(os.Stdin) && IsTerminal(os.Stdout) {
		return "xterm-256color"
	}
	return "dumb"
}

// windowSize is that of the first standard stream that is a terminal.
func windowSize() client.Size {
	files := []*os.File{os.Stdout, os.Stdin}
	if IsTerminal(os.Stdin) {
		files = append(files, os.Stderr) // on Windows, only an output has a size
	}
	for _, file := range files {
		if columns, rows, err := term.GetSize(int(file.Fd())); err == nil && columns > 0 && rows > 0 {
			return client.Size{Columns: uint16(columns), Rows: uint16(rows)}
		}
	}
	return remote.DefaultSize
}

// FollowWindow reports every change of size until the context ends.
func FollowWindow(ctx context.Context, conn *client.Conn, known client.Size) {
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

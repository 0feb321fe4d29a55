// Package local is the user's side of a connection: the standard streams, the
// terminal's size and modes, the locale, and the file of --log.
package local

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"

	"golang.org/x/term"
)

// WriterFunc makes a function an [io.Writer].
type WriterFunc func([]byte) (int, error)

func (f WriterFunc) Write(p []byte) (int, error) { return f(p) }

// SignalError is a session that a signal ended.
type SignalError struct{ os.Signal }

func (s SignalError) Error() string { return s.String() }

// Output is standard output. It reports a reader that has gone as the signal would.
var Output = WriterFunc(func(p []byte) (int, error) {
	n, err := os.Stdout.Write(p)
	if errors.Is(err, syscall.EPIPE) {
		err = SignalError{syscall.SIGPIPE}
	}
	return n, err
})

// IsTerminal reports whether the file is a terminal.
func IsTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// Messages is standard error, with line ends that suit a raw terminal.
func Messages() io.Writer {
	if !IsTerminal(os.Stderr) {
		return os.Stderr
	}
	return WriterFunc(func(p []byte) (int, error) {
		_, err := os.Stderr.WriteString(strings.ReplaceAll(string(p), "\n", "\r\n"))
		return len(p), err
	})
}

// Warn prints a warning.
func Warn(message string) { fmt.Fprintln(Messages(), "telnets: warning:", message) }

// Log is the file of --log. With no path it records nothing.
type Log struct {
	Path string
	file *os.File
}

// Open appends, so that no earlier session is lost. A new file is private,
// because a session's output may be.
func (l *Log) Open() (err error) {
	if l.Path == "" {
		return nil
	}
	if l.file, err = os.OpenFile(l.Path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600); err != nil {
		return fmt.Errorf("cannot open the file of --log: %w", err)
	}
	return nil
}

// Beside returns a writer to both out and the log. Nothing is shown that could
// not be logged.
func (l *Log) Beside(out io.Writer) io.Writer {
	if l.file == nil {
		return out
	}
	return WriterFunc(func(p []byte) (int, error) {
		if _, err := l.file.Write(p); err != nil {
			return 0, fmt.Errorf("cannot write the file of --log: %w", err)
		}
		return out.Write(p)
	})
}

// MaxLine is the longest line that a Linux terminal keeps for a program
// that does not edit lines itself.
const MaxLine = 4095

// LineGauge warns, once, of a typed line that the server may cut short.
type LineGauge struct {
	Length int // of the unfinished line
	Lines  int // how many have been finished
	warned bool
}

// Measure takes the next bytes that are typed.
func (g *LineGauge) Measure(typed []byte) {
	for _, b := range typed {
		if b == '\n' || b == '\r' {
			g.Length, g.Lines = 0, g.Lines+1
			continue
		}
		g.Length++
		if g.Length > MaxLine && !g.warned {
			g.warned = true
			Warn(fmt.Sprintf(
				"a line of the input is longer than %d bytes, and the server's terminal may drop the rest; split it",
				MaxLine))
		}
	}
}

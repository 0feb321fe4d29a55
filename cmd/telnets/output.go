package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"

	"golang.org/x/term"
)

// writerFunc makes a function an [io.Writer].
type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

// standardOutput reports a reader that has gone as the signal would.
var standardOutput = writerFunc(func(p []byte) (int, error) {
	n, err := os.Stdout.Write(p)
	if errors.Is(err, syscall.EPIPE) {
		err = signalError{syscall.SIGPIPE}
	}
	return n, err
})

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// messageWriter is standard error, with line ends that suit a raw terminal.
func messageWriter() io.Writer {
	if !isTerminal(os.Stderr) {
		return os.Stderr
	}
	return writerFunc(func(p []byte) (int, error) {
		_, err := os.Stderr.WriteString(strings.ReplaceAll(string(p), "\n", "\r\n"))
		return len(p), err
	})
}

func warn(message string) { fmt.Fprintln(messageWriter(), "telnets: warning:", message) }

// logFile is the file of --log. With no path it records nothing.
type logFile struct {
	path string
	file *os.File
}

// open appends, so that no earlier session is lost. A new file is private,
// because a session's output may be.
func (l *logFile) open() (err error) {
	if l.path == "" {
		return nil
	}
	if l.file, err = os.OpenFile(l.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600); err != nil {
		return fmt.Errorf("cannot open the file of --log: %w", err)
	}
	return nil
}

// beside returns a writer to both out and the log. Nothing is shown that could
// not be logged.
func (l *logFile) beside(out io.Writer) io.Writer {
	if l.file == nil {
		return out
	}
	return writerFunc(func(p []byte) (int, error) {
		if _, err := l.file.Write(p); err != nil {
			return 0, fmt.Errorf("cannot write the file of --log: %w", err)
		}
		return out.Write(p)
	})
}

// maxTerminalLine is the longest line that a Linux terminal keeps for a program
// that does not edit lines itself.
const maxTerminalLine = 4095

// lineGauge warns, once, of a typed line that the server may cut short.
type lineGauge struct {
	length, lines int
	warned        bool
}

func (g *lineGauge) measure(typed []byte) {
	for _, b := range typed {
		if b == '\n' || b == '\r' {
			g.length, g.lines = 0, g.lines+1
			continue
		}
		g.length++
		if g.length > maxTerminalLine && !g.warned {
			g.warned = true
			warn(fmt.Sprintf("a line of the input is longer than %d bytes, and the server's terminal "+
				"may drop the rest; split the line", maxTerminalLine))
		}
	}
}

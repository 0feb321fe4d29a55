package kit

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"
)

const (
	// readSize takes a whole TLS record at once.
	readSize = 16 << 10
	// maxQuoted bounds how much output a failure shows.
	maxQuoted = 2000
)

// Stream is what a Session talks over: a connection, a pty or a pair of pipes.
type Stream interface {
	io.ReadWriteCloser
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
}

// Session types and waits for output. It reads only while a method waits, so a
// test that calls none is a stalled reader. One goroutine may send while
// another waits.
type Session struct {
	Conn *tls.Conn // nil unless a Client opened the session

	t        testing.TB
	stream   Stream
	telnet   *telnet // nil where the stream carries no Telnet
	raw      []byte
	text     []byte
	consumed int // how much of text earlier waits have returned
	commands int
}

// NewSession talks over a stream that carries no Telnet.
func NewSession(t testing.TB, stream Stream) *Session {
	return &Session{t: t, stream: stream}
}

// Write sends bytes as they are: IAC is not doubled, and Enter is "\r".
func (s *Session) Write(data []byte) (int, error) {
	if err := s.stream.SetWriteDeadline(time.Now().Add(Patience)); err != nil {
		return 0, err
	}
	return s.stream.Write(data)
}

// Send is Write for text that must go through.
func (s *Session) Send(text string) {
	s.t.Helper()
	_, err := s.Write([]byte(text))
	Check(s.t, err)
}

// Resize reports a new window size through Telnet.
func (s *Session) Resize(columns, rows uint16) {
	s.t.Helper()
	s.Send(string(windowSize(columns, rows)))
}

// Expect waits for text and returns the output between the end of the previous
// match and the start of this one. Telnet commands are left out.
func (s *Session) Expect(text string) string {
	s.t.Helper()
	before, err := s.Await(text)
	Check(s.t, err)
	return before
}

// Await is Expect for text that may not come, or for another goroutine.
func (s *Session) Await(text string) (string, error) {
	start, from := s.consumed, s.consumed
	err := s.readUntil(func() bool {
		i := bytes.Index(s.text[from:], []byte(text))
		if i < 0 {
			from = max(from, len(s.text)-len(text))
			return false
		}
		s.consumed = from + i + len(text)
		return true
	})
	if err != nil {
		return "", s.failure(fmt.Sprintf("%q", text), err)
	}
	return string(s.text[start : s.consumed-len(text)]), nil
}

// ExpectMatch waits for a regular expression and returns the match and its groups.
func (s *Session) ExpectMatch(pattern string) []string {
	s.t.Helper()
	re := regexp.MustCompile(pattern)
	if err := s.readUntil(func() bool { return re.Match(s.text[s.consumed:]) }); err != nil {
		s.t.Fatal(s.failure(pattern, err))
	}
	unread := string(s.text[s.consumed:])
	s.consumed += re.FindStringIndex(unread)[1]
	return re.FindStringSubmatch(unread)
}

// ExpectRaw waits until Raw contains these bytes.
func (s *Session) ExpectRaw(want string) {
	s.t.Helper()
	if err := s.readUntil(func() bool { return bytes.Contains(s.raw, []byte(want)) }); err != nil {
		s.t.Fatal(s.failure(fmt.Sprintf("the bytes % x", want), err))
	}
}

// Run has the shell run a command, and returns its output with plain newlines
// and no space around it. It needs no prompt, and ignores the echo.
func (s *Session) Run(command string) string {
	s.t.Helper()
	output, err := s.Try(command)
	Check(s.t, err)
	return output
}

// Try is Run for a shell that may not be there, or for another goroutine.
func (s *Session) Try(command string) (string, error) {
	s.commands++
	if _, err := fmt.Fprintf(s, "echo be''gin-%d; %s; echo e''nd-%[1]d\r", s.commands, command); err != nil {
		return "", err
	}
	if _, err := s.Await(fmt.Sprintf("begin-%d", s.commands)); err != nil {
		return "", err
	}
	output, err := s.Await(fmt.Sprintf("end-%d", s.commands))
	return strings.TrimSpace(strings.ReplaceAll(output, "\r", "")), err
}

// Drain reads until the other side ends the stream, and returns the output
// that no wait has returned. The error is nil for an orderly end, and else says
// how it ended: with a TLS alert, for example.
func (s *Session) Drain() (string, error) {
	s.t.Helper()
	err := s.readUntil(func() bool { return false })
	if errors.Is(err, os.ErrDeadlineExceeded) {
		s.t.Fatal(s.failure("the end of the stream", err))
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	rest := string(s.text[s.consumed:])
	s.consumed = len(s.text)
	return rest, err
}

// ExpectClose is Drain for an end that must be orderly.
func (s *Session) ExpectClose() string {
	s.t.Helper()
	rest, err := s.Drain()
	Check(s.t, err)
	return rest
}

// Raw returns every byte read so far, Telnet commands included.
func (s *Session) Raw() []byte { return s.raw }

// Text returns all output read so far, without Telnet commands.
func (s *Session) Text() string { return string(s.text) }

// Close closes the stream; over TLS it sends close_notify first.
func (s *Session) Close() { s.stream.Close() }

// Reset ends a Client's connection with a TCP reset.
func (s *Session) Reset() {
	s.t.Helper()
	tcp, ok := s.Conn.NetConn().(*net.TCPConn)
	if !ok {
		s.t.Fatal("Reset needs a TCP connection")
	}
	Check(s.t, tcp.SetLinger(0))
	Check(s.t, tcp.Close())
}

// LocalAddr returns the address of a Client's end, which audit records name.
func (s *Session) LocalAddr() net.Addr { return s.Conn.LocalAddr() }

func (s *Session) readUntil(done func() bool) error {
	// A closed stream refuses the deadline, and the read below says so too.
	_ = s.stream.SetReadDeadline(time.Now().Add(Patience))
	buffer := make([]byte, readSize)
	for !done() {
		n, err := s.stream.Read(buffer)
		if n == 0 && err != nil {
			return err
		}
		s.receive(buffer[:n])
	}
	return nil
}

func (s *Session) receive(data []byte) {
	s.raw = append(s.raw, data...)
	if s.telnet != nil {
		var answers []byte
		data, answers = s.telnet.receive(data)
		if len(answers) > 0 {
			_, _ = s.Write(answers) // A server that has closed may have output left to read.
		}
	}
	s.text = append(s.text, data...)
}

func (s *Session) failure(what string, err error) error {
	return fmt.Errorf("waiting for %s: %w; the output ends with %q", what, err, s.text[max(0, len(s.text)-maxQuoted):])
}

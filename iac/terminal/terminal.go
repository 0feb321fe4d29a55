// Package terminal turns a byte stream with a Telnet client at its far end into
// a terminal: it learns the type, size and environment, hands over what is
// typed free of protocol bytes, and answers the client on the side.
//
// The stream can be anything: TLS, TCP or a pipe. The package opens no files,
// and an idle Terminal runs no goroutine and no timer of its own.
package terminal

import (
	"errors"
	"io"
	"sync"
	"time"

	"telnetsd/iac"
)

var (
	// ErrLogout ends the input when the client asks to log out (RFC 727).
	ErrLogout = errors.New("telnet: the client asked to log out")

	// ErrProtocol ends the input when the client goes on sending requests
	// without reading the answers.
	ErrProtocol = errors.New("telnet: the client sends requests without reading the answers")
)

// Options adjusts a [Terminal]. The zero value is ready to use.
type Options struct {
	// DefaultType is the terminal type of a client that names no usable one.
	// Empty means "vt100".
	DefaultType string

	// SizeProbe asks the terminal where its cursor stops, and prefers that to
	// the size that the client reports. The reply is kept out of the input.
	SizeProbe bool

	// MaxColumns and MaxRows cap the size. Zero means no cap.
	MaxColumns, MaxRows uint16

	// RoundTrip is the link's round-trip time, if the caller knows it, say from
	// a TLS handshake. Open waits longer for answers on a slow link.
	RoundTrip time.Duration

	// OnResize is called by Read when the size changes, after the input that
	// came before the change has been returned.
	OnResize func(Size)

	// ControlKey is called by Read for IP, BRK, EC, EL, EOF, SUSP and ABORT. It
	// returns the byte that takes the command's place in the input, or false
	// to drop the command. Nil gives ^C, ^C, DEL, ^U, ^D, ^Z and ^\.
	ControlKey func(iac.Command) (byte, bool)

	// OnAbortOutput is called by Read when the client asks that output not yet
	// sent be thrown away (AO).
	OnAbortOutput func()

	// OnLateUser is called by Read, once at most, when a client that was too slow
	// for Open asks for an account after all. The name is as unchecked as that of
	// [Terminal.RequestedUser]. An error ends the input there, and Read returns it.
	OnLateUser func(name string) error

	// Trace is called for each WILL, WONT, DO and DONT in either direction, by
	// Open and the reading methods. It never sees content, and must not call
	// the Terminal.
	Trace func(iac.Negotiation)
}

// A Terminal is the server's end of a Telnet connection. One goroutine at a
// time may use Read, ReadLine and ReadPassword. The other methods are safe to
// call at any time, and a blocked Write does not hold up Read.
type Terminal struct {
	opts Options
	in   input
	out  output

	// mu guards the fields below. It is never held across I/O.
	mu      sync.Mutex
	options iac.Negotiator
	info    Info
	flow    flowControl
	replies replyQueue
}

// Open negotiates with the client and returns as soon as it has answered. A
// client that speaks no Telnet is given 350 ms plus two round trips, and none
// is given more than 2 s. What is typed meanwhile is kept for Read. So is the
// end of the input: Open fails only with [ErrProtocol].
//
// If the stream has a working SetReadDeadline method, Open uses it and leaves
// no deadline set. Otherwise a read that Open began may still be under way when
// it returns; Read collects the result. Closing the stream is up to the caller.
func Open(stream io.ReadWriter, opts Options) (*Terminal, error) {
	if opts.Trace == nil {
		opts.Trace = func(iac.Negotiation) {}
	}
	t := &Terminal{opts: opts}
	t.in.reader.stream = stream
	t.in.newlines.Keyboard = true
	t.out.writer = stream
	t.open()
	if errors.Is(t.in.err, ErrProtocol) {
		return nil, ErrProtocol
	}
	return t, nil
}

// RequestedUser returns the account that the client asked for exactly as it was
// sent, which [Terminal.Info] drops if it looks odd. A server that has a default
// account needs it to tell a name that it must refuse from none. The text is
// unchecked, and may hold any byte. See also [UnreadableUser] and
// [Options.OnLateUser].
func (t *Terminal) RequestedUser() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.info.User
}

// Info returns what the client said about itself before Open returned, with
// the size as it is now. It has been through [Info.Clean].
func (t *Terminal) Info() Info {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.info.Clean(t.opts)
}

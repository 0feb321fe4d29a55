package client

import (
	"errors"
	"fmt"
	"io"
	"net"
	"syscall"
)

// Failure is the class of an error from this package. Test for one with
// [errors.Is], or extract it with [errors.As]. The cause stays in the chain.
type Failure string

// The classes of failure.
const (
	// ErrConnectTimeout: the connection or its handshake took too long.
	ErrConnectTimeout Failure = "connect timeout"
	// ErrConnect: the name did not resolve, or the connection was refused.
	ErrConnect Failure = "cannot connect"
	// ErrTLS: one side did not accept the other. In TLS 1.3 the client's
	// certificate is judged after Dial has returned, so a read may report it.
	ErrTLS Failure = "TLS refused"
	// ErrRemoteClosed: the server closed or reset the connection.
	ErrRemoteClosed Failure = "closed by the server"
	// ErrIO: any other failure of an open connection. After [Conn.Close] it
	// wraps [net.ErrClosed].
	ErrIO Failure = "I/O error"
	// ErrBufferFull: a lossless buffer filled up before [Conn.Expect] found a
	// match. The connection is intact; read some of it and try again.
	ErrBufferFull Failure = "buffer full"
)

func (f Failure) Error() string { return string(f) }

func (f Failure) because(cause error) error { return fmt.Errorf("%w: %w", f, cause) }

// classify gives its class to an error from an open connection.
func classify(err error) error {
	var op *net.OpError
	switch {
	case errors.As(err, &op) && op.Op == "remote error": // how crypto/tls reports the peer's alert
		return ErrTLS.because(err)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF),
		errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.EPIPE):
		return ErrRemoteClosed.because(err)
	}
	return ErrIO.because(err)
}

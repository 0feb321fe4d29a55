package client

import (
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
)

// Error is the class of an error from this package. Test for one with
// [errors.Is], or extract it with [errors.As]. The cause stays in the chain.
type Error string

// The classes of failure.
const (
	// ErrConnectTimeout: the connection or its handshake took too long.
	ErrConnectTimeout Error = "connect timeout"
	// ErrConnect: the name did not resolve, or the connection was refused.
	ErrConnect Error = "cannot connect"
	// ErrTLS: one side did not accept the other. In TLS 1.3 the client's
	// certificate is judged after Dial has returned, so a read may report it.
	ErrTLS Error = "TLS refused"
	// ErrRemoteClosed: the server closed or reset the connection. It wraps
	// [io.ErrUnexpectedEOF] if TLS ended without close_notify, as it does when
	// the server crashes or someone on the path cuts the data short. netkit's
	// telnetd-ssl, which always ends that way, is excused.
	ErrRemoteClosed Error = "closed by the server"
	// ErrIO: any other failure of an open connection. After [Conn.Close] it
	// wraps [net.ErrClosed].
	ErrIO Error = "I/O error"
	// ErrBufferFull: a lossless buffer filled up before [Conn.Expect] found a
	// match. The connection is intact; read some of it and try again.
	ErrBufferFull Error = "buffer full"
)

func (e Error) Error() string { return string(e) }

func (e Error) because(cause error) error { return fmt.Errorf("%w: %w", e, cause) }

// classify gives its class to an error from an open connection.
func classify(err error) error {
	switch {
	case errors.Is(err, ErrConnect):
		return err
	case remoteAlert(err) != nil:
		return ErrTLS.because(err)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF),
		slices.ContainsFunc(resets, func(reset error) bool { return errors.Is(err, reset) }):
		return ErrRemoteClosed.because(err)
	}
	return ErrIO.because(err)
}

// remoteAlert returns the TLS alert that the server sent, if err reports one.
func remoteAlert(err error) error {
	op, ok := errors.AsType[*net.OpError](err)
	if !ok || op.Op != "remote error" {
		return nil
	}
	return op.Err
}

package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"syscall"
	"time"

	"telnetsd/iac"
)

// noApplicationProtocol is the alert of a server that knows none of the
// protocols on offer (RFC 7301).
const noApplicationProtocol = tls.AlertError(120)

// Dial connects to address ("host:port") and starts answering the server. The
// context bounds only the connecting. The caller must close the result.
//
// Unless opts.TLS names protocols of its own, Dial offers [iac.EarlyAnswers]. If
// the server turns the handshake down for that, Dial connects once more without.
func Dial(ctx context.Context, address string, opts Options) (*Conn, error) {
	if opts.AskBinary && opts.RefuseBinary {
		return nil, ErrConnect.because(errors.New("the options set both AskBinary and RefuseBinary"))
	}
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(opts.ConnectTimeout, defaultConnectTimeout))
	defer cancel()
	stream, roundTrip, err := connect(ctx, address, opts, iac.EarlyAnswers)
	if alert := remoteAlert(err); alert != nil && alert.Error() == noApplicationProtocol.Error() {
		stream, roundTrip, err = connect(ctx, address, opts)
	}
	if err != nil {
		return nil, err
	}
	return open(stream, opts, roundTrip), nil
}

// DialStream connects as [Dial] does but speaks no Telnet, which suits a
// tunnel. The result is a [*tls.Conn] unless opts.Plain is set.
func DialStream(ctx context.Context, address string, opts Options) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(opts.ConnectTimeout, defaultConnectTimeout))
	defer cancel()
	stream, _, err := connect(ctx, address, opts)
	return stream, err
}

// connect also returns how long TCP took, which estimates the round trip.
func connect(ctx context.Context, address string, opts Options, protocols ...string) (net.Conn, time.Duration, error) {
	if opts.Plain && opts.TLS != nil {
		return nil, 0, ErrConnect.because(errors.New("the options set both Plain and TLS"))
	}
	dial := opts.DialContext
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	began := time.Now()
	socket, err := dial(ctx, "tcp", address)
	if err != nil {
		return nil, 0, connectError(ErrConnect, err)
	}
	roundTrip := time.Since(began)
	if opts.Plain {
		inlineUrgent(socket)
		return socket, roundTrip, nil
	}
	secure := tls.Client(strictEOF{socket}, tlsConfig(opts.TLS, address, protocols))
	if err := secure.HandshakeContext(ctx); err != nil {
		_ = socket.Close()
		return nil, 0, connectError(ErrTLS, err)
	}
	return secure, roundTrip, nil
}

// inlineUrgent keeps TCP urgent data in the stream. A server marks one byte of a
// Synch (IAC DM) as urgent, and the kernel would otherwise take that byte out.
func inlineUrgent(conn net.Conn) {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return
	}
	// What refuses the option has no urgent data either.
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = setInlineUrgent(fd) })
	}
}

// strictEOF keeps crypto/tls from passing a bare TCP close off as close_notify.
type strictEOF struct{ net.Conn }

func (s strictEOF) Read(p []byte) (int, error) {
	n, err := s.Conn.Read(p)
	if errors.Is(err, io.EOF) {
		err = fmt.Errorf("no TLS close_notify: %w", io.ErrUnexpectedEOF)
	}
	return n, err
}

func tlsConfig(given *tls.Config, address string, protocols []string) *tls.Config {
	config := cmp.Or(given, &tls.Config{}).Clone()
	config.MinVersion = cmp.Or(config.MinVersion, tls.VersionTLS13)
	if config.ServerName == "" {
		config.ServerName, _, _ = net.SplitHostPort(address)
	}
	// A zone names an interface of this machine, so no certificate holds one.
	if ip, err := netip.ParseAddr(config.ServerName); err == nil {
		config.ServerName = ip.WithZone("").String()
	}
	if len(config.NextProtos) == 0 {
		config.NextProtos = protocols
	}
	return config
}

func connectError(otherwise Error, err error) error {
	var network net.Error
	switch {
	case errors.Is(err, context.Canceled):
		return ErrConnect.because(err)
	case errors.As(err, &network) && network.Timeout():
		return ErrConnectTimeout.because(err)
	}
	return otherwise.because(err)
}

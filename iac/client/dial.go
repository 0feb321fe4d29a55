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

// errNoProtocol is the alert of a server that knows none of the
// protocols on offer (RFC 7301).
const errNoProtocol = tls.AlertError(120)

// Dial connects to address ("host:port") and starts answering the server. The
// context bounds only the connecting. The caller must close the result.
//
// Unless opts.TLS names protocols of its own, Dial offers [iac.EarlyAnswers]. If
// the server turns the handshake down for that, Dial connects once more without.
func Dial(ctx context.Context, address string, opts Options) (*Conn, error) {
	if opts.AskBinary && opts.RefuseBinary {
		return nil, ErrConnect.because(errors.New("the options set both AskBinary and RefuseBinary"))
	}
	if err := opts.prepare(ctx); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(opts.ConnectTimeout, defaultConnectTimeout))
	defer cancel()
	var c *Conn
	begin := func(stream net.Conn, roundTrip time.Duration) { c = newConn(stream, opts, roundTrip) }
	err := connect(ctx, address, opts, []string{iac.EarlyAnswers}, begin)
	if alert := remoteAlert(err); alert != nil && alert.Error() == errNoProtocol.Error() {
		err = connect(ctx, address, opts, nil, begin)
	}
	if err != nil {
		return nil, err
	}
	c.workers.Go(c.receive)
	c.workers.Go(c.sendReplies)
	if opts.KeepAlive > 0 {
		c.workers.Go(c.keepAlive)
	}
	return c, nil
}

// DialStream connects as [Dial] does but speaks no Telnet, which suits a
// tunnel. The result is a [*tls.Conn] unless opts.Plain is set.
func DialStream(ctx context.Context, address string, opts Options) (net.Conn, error) {
	if err := opts.prepare(ctx); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(opts.ConnectTimeout, defaultConnectTimeout))
	defer cancel()
	var stream net.Conn
	err := connect(ctx, address, opts, nil, func(opened net.Conn, _ time.Duration) { stream = opened })
	if err != nil {
		return nil, err
	}
	return stream, nil
}

// prepare replaces TLS with what PrepareTLS makes of it.
func (o *Options) prepare(ctx context.Context) error {
	if o.PrepareTLS == nil || o.Plain {
		return nil
	}
	o.TLS = cmp.Or(o.TLS, &tls.Config{}).Clone()
	if err := o.PrepareTLS(ctx, o.TLS); err != nil {
		return connectError(ErrTLS, err)
	}
	return nil
}

// connect gives begin the stream and the time that TCP took, which estimates the
// round trip. What begin writes inside TLS goes out together with Finished.
func connect(
	ctx context.Context, address string, opts Options, protocols []string, begin func(net.Conn, time.Duration),
) error {
	if opts.Plain && opts.TLS != nil {
		return ErrConnect.because(errors.New("the options set both Plain and TLS"))
	}
	dial := opts.DialContext
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	began := time.Now()
	socket, err := dial(ctx, "tcp", address)
	if err != nil {
		return connectError(ErrConnect, err)
	}
	roundTrip := time.Since(began)
	if opts.Plain {
		inlineUrgent(socket)
		begin(socket, roundTrip)
		return nil
	}
	corked := &cork{Conn: strictEOF{socket}}
	secure := tls.Client(corked, tlsConfig(opts.TLS, address, protocols))
	err = secure.HandshakeContext(ctx)
	if err == nil {
		begin(secure, roundTrip)
	}
	// After a failure, it is our alert that is held.
	sendErr := corked.release(ctx)
	if err == nil && sendErr != nil {
		err = cmp.Or(ctx.Err(), sendErr)
	}
	if err != nil {
		_ = socket.Close()
		return connectError(ErrTLS, err)
	}
	return nil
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
	case errors.Is(err, ErrConnect):
		return err
	case errors.Is(err, context.Canceled):
		return ErrConnect.because(err)
	case errors.As(err, &network) && network.Timeout():
		return ErrConnectTimeout.because(err)
	}
	return otherwise.because(err)
}

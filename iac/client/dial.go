package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
)

// Dial connects to address ("host:port") and starts answering the server. The
// context bounds only the connecting. The caller must close the result.
func Dial(ctx context.Context, address string, opts Options) (*Conn, error) {
	stream, err := DialStream(ctx, address, opts)
	if err != nil {
		return nil, err
	}
	return open(stream, opts), nil
}

// DialStream connects as [Dial] does but speaks no Telnet, which suits a
// tunnel. The result is a [*tls.Conn] unless opts.Plain is set.
func DialStream(ctx context.Context, address string, opts Options) (net.Conn, error) {
	if opts.Plain && opts.TLS != nil {
		return nil, ErrConnect.because(errors.New("the options set both Plain and TLS"))
	}
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(opts.ConnectTimeout, defaultConnectTimeout))
	defer cancel()

	dial := opts.DialContext
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	socket, err := dial(ctx, "tcp", address)
	if err != nil {
		return nil, connectError(ErrConnect, err)
	}
	if opts.Plain {
		inlineUrgent(socket)
		return socket, nil
	}
	secure := tls.Client(strictEOF{socket}, tlsConfig(opts.TLS, address))
	if err := secure.HandshakeContext(ctx); err != nil {
		_ = socket.Close()
		return nil, connectError(ErrTLS, err)
	}
	return secure, nil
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

func tlsConfig(given *tls.Config, address string) *tls.Config {
	config := cmp.Or(given, &tls.Config{}).Clone()
	config.MinVersion = cmp.Or(config.MinVersion, tls.VersionTLS13)
	if config.ServerName == "" {
		config.ServerName, _, _ = net.SplitHostPort(address)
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

package route

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"

	"golang.org/x/net/proxy"

	"telnetsd/cmd/internal/remote"
)

// maxProxyHeader bounds an HTTP proxy's answer.
const maxProxyHeader = 16 << 10

// proxyPorts holds the schemes, and their default ports. With either spelling of
// SOCKS it is the proxy that resolves the server's name.
var proxyPorts = map[string]string{"socks5": "1080", "socks5h": "1080", "http": "80"}

// parseProxy returns a URL with a port. Its errors do not repeat the text, which
// may hold a password.
func parseProxy(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	if err != nil || proxyPorts[u.Scheme] == "" || !remote.PlausibleHost(u.Hostname()) ||
		u.Path != "" && u.Path != "/" || u.RawQuery != "" || u.Fragment != "" {
		return nil, errors.New("use socks5:// or http:// and then [USER:PASSWORD@]HOST[:PORT], percent-encoded")
	}
	port := cmp.Or(u.Port(), proxyPorts[u.Scheme])
	if _, err := remote.ParsePort(port); err != nil {
		return nil, err
	}
	u.Host = net.JoinHostPort(u.Hostname(), port)
	return u, nil
}

// dialProxy returns a connection on which the next byte is the server's.
func (r *Route) dialProxy(ctx context.Context, address string) (net.Conn, error) {
	conn, err := r.dialTCP(ctx, r.proxy.Host)
	if err != nil {
		return nil, remote.ExplainedError{Err: fmt.Errorf("cannot reach the proxy %s: %w", r.proxy.Host, cause(err))}
	}
	request := requestSOCKS
	if r.proxy.Scheme == "http" {
		request = requestHTTP
	}
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	err = request(conn, r.proxy, address)
	switch {
	case !stop():
		err = fmt.Errorf("the proxy %s did not answer in time (%w)", r.proxy.Host, ctx.Err())
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), remote.IsReset(err):
		err = fmt.Errorf("the proxy %s hung up; check that it speaks %s and admits us", r.proxy.Host, r.proxy.Scheme)
	case err != nil:
		err = fmt.Errorf("the proxy %s did not connect us: %w", r.proxy.Host, cause(err))
	default:
		return conn, nil
	}
	_ = conn.Close()
	return nil, remote.ExplainedError{Err: err}
}

// cause strips the addresses that package net puts before an error.
func cause(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}

// connected is a proxy.Dialer for a connection that is already open.
type connected struct{ conn net.Conn }

// Dial returns the connection.
func (c connected) Dial(_, _ string) (net.Conn, error) { return c.conn, nil }

func requestSOCKS(conn net.Conn, u *url.URL, address string) error {
	dialer, err := proxy.FromURL(u, connected{conn})
	if err == nil {
		_, err = dialer.Dial("tcp", address)
	}
	return err
}

// requestHTTP asks for a tunnel (RFC 9110, section 9.3.6).
func requestHTTP(conn net.Conn, u *url.URL, address string) error {
	request := &http.Request{
		Method: http.MethodConnect, URL: &url.URL{Opaque: address}, Host: address,
		Header: http.Header{"User-Agent": {"telnets"}},
	}
	if u.User != nil {
		password, _ := u.User.Password()
		credentials := base64.StdEncoding.EncodeToString([]byte(u.User.Username() + ":" + password))
		request.Header.Set("Proxy-Authorization", "Basic "+credentials)
	}
	if err := request.Write(conn); err != nil {
		return err
	}
	header, err := readHeader(conn)
	if err != nil {
		return err
	}
	answer, err := http.ReadResponse(bufio.NewReader(bytes.NewReader(header)), request)
	switch {
	case err != nil:
		return errors.New("its answer is not HTTP")
	case answer.StatusCode/100 == http.StatusOK/100:
		return nil
	case answer.StatusCode == http.StatusProxyAuthRequired, answer.StatusCode == http.StatusUnauthorized:
		return fmt.Errorf("it answered %.80q; give or correct USER:PASSWORD@ in the URL", answer.Status)
	case answer.StatusCode == http.StatusForbidden:
		return fmt.Errorf("it answered %.80q; many proxies allow CONNECT only to port 443", answer.Status)
	}
	return fmt.Errorf("it answered %.80q", answer.Status)
}

// readHeader reads a byte at a time, so that it takes none of the server's, which
// may follow in the same packet. It stops early at what is not HTTP.
func readHeader(conn net.Conn) (header []byte, _ error) {
	const start = "HTTP/"
	for piece := make([]byte, 1); len(header) < maxProxyHeader; {
		if _, err := io.ReadFull(conn, piece); err != nil {
			return nil, err
		}
		header = append(header, piece[0])
		if len(header) <= len(start) && string(header) != start[:len(header)] ||
			bytes.HasSuffix(header, []byte("\n\r\n")) || bytes.HasSuffix(header, []byte("\n\n")) {
			return header, nil
		}
	}
	return nil, fmt.Errorf("its answer is longer than %d KiB", maxProxyHeader>>10)
}

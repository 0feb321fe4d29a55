package client_test

import (
	"context"
	"errors"
	"io"
	"net"
	"regexp"
	"testing"

	"telnetsd/iac/client"
	"telnetsd/tests/client/scripted"
	"telnetsd/tests/kit"
)

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), kit.Patience)
	t.Cleanup(cancel)
	return ctx
}

func dial(t *testing.T, address string, opts client.Options) *client.Conn {
	t.Helper()
	opts.ConnectTimeout = kit.Patience
	conn, err := client.Dial(t.Context(), address, opts)
	kit.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

// overTCP connects a client to a scripted server without TLS.
func overTCP(t *testing.T, opts client.Options) (*client.Conn, *scripted.Peer) {
	t.Helper()
	server := scripted.Listen(t, nil)
	opts.Plain = true
	return dial(t, server.Address, opts), server.Accept()
}

// overPipe has no buffer in between: each write of one side is one read of the
// other, and a side that does not read blocks the other at once.
func overPipe(t *testing.T, opts client.Options) (*client.Conn, *scripted.Peer) {
	t.Helper()
	near, far := net.Pipe()
	opts.Plain = true
	opts.DialContext = func(context.Context, string, string) (net.Conn, error) { return near, nil }
	return dial(t, "pipe:0", opts), scripted.NewPeer(t, far)
}

func expect(t *testing.T, conn *client.Conn, pattern string) client.Match {
	t.Helper()
	match, err := conn.Expect(patient(t), regexp.MustCompile(pattern))
	kit.Check(t, err)
	return match
}

func readAll(t *testing.T, conn *client.Conn) string {
	t.Helper()
	data, err := io.ReadAll(conn)
	kit.Check(t, err)
	return string(data)
}

var never = regexp.MustCompile(`never sent`)

// awaitEnd waits until nothing more will arrive, and consumes nothing.
func awaitEnd(t *testing.T, conn *client.Conn) error {
	_, err := conn.Expect(patient(t), never)
	return err
}

func wantError(t *testing.T, err error, want client.Error) {
	t.Helper()
	var got client.Error
	if !errors.As(err, &got) || got != want || !errors.Is(err, want) {
		t.Fatalf("got error %v, want %q", err, want)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %#v, want %#v", what, got, want)
	}
}

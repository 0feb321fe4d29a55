package client_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"telnetsd/iac/client"
	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestConnectFailuresHaveAClass(t *testing.T) {
	ca := pki.NewCA("ca")
	trusting := client.Options{TLS: &tls.Config{RootCAs: ca.Pool()}}
	old := TLS(ca.Server())
	old.MaxVersion = tls.VersionTLS12
	stuck := func(ctx context.Context, _, _ string) (net.Conn, error) {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	for name, c := range map[string]struct {
		address string
		opts    client.Options
		want    client.Error
	}{
		"closed port":      {ClosedAddress(t), client.Options{}, client.ErrConnect},
		"no port":          {"localhost", client.Options{}, client.ErrConnect},
		"plain and TLS":    {MuteAddress(t), client.Options{Plain: true, TLS: trusting.TLS}, client.ErrConnect},
		"stuck dialer":     {"localhost:1", client.Options{DialContext: stuck, ConnectTimeout: time.Millisecond}, client.ErrConnectTimeout},
		"stuck handshake":  {MuteAddress(t), client.Options{ConnectTimeout: 50 * time.Millisecond}, client.ErrConnectTimeout},
		"unknown CA":       {Listen(t, TLS(ca.Server())).Address, client.Options{}, client.ErrTLS},
		"TLS 1.2":          {Listen(t, old).Address, trusting, client.ErrTLS},
		"plain Telnet too": {Listen(t, nil).Serve(func(p *Peer) { p.Say("login: ") }).Address, trusting, client.ErrTLS},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := client.Dial(t.Context(), c.address, c.opts)
			wantError(t, err, c.want)
		})
	}
}

func TestRefusedCertificateShowsOnTheFirstRead(t *testing.T) {
	ca := pki.NewCA("ca")
	config := TLS(ca.Server())
	config.ClientAuth = tls.RequireAnyClientCert
	conn := dial(t, Listen(t, config).Address, client.Options{TLS: &tls.Config{RootCAs: ca.Pool()}})
	_, err := conn.Read(make([]byte, 1))
	wantError(t, err, client.ErrTLS)
}

func TestResetIsARemoteClose(t *testing.T) {
	conn, peer := overTCP(t, client.Options{})
	peer.Reset()
	_, err := conn.Read(make([]byte, 1))
	wantError(t, err, client.ErrRemoteClosed)
	_, err = conn.Write([]byte("x"))
	wantError(t, err, client.ErrRemoteClosed)
}

func TestTruncatedTLSIsNoOrderlyClose(t *testing.T) {
	ca := pki.NewCA("ca")
	server := Listen(t, TLS(ca.Server()))
	conn := dial(t, server.Address, client.Options{TLS: &tls.Config{RootCAs: ca.Pool()}})
	peer := server.Accept()
	peer.Say("half of")
	peer.Conn.(*tls.Conn).NetConn().Close()
	data, err := io.ReadAll(conn)
	equal(t, "data", string(data), "half of")
	wantError(t, err, client.ErrRemoteClosed)
	equal(t, "truncated", errors.Is(err, io.ErrUnexpectedEOF), true)
}

func TestHalfCloseEndsReadingButNotWriting(t *testing.T) {
	conn, peer := overTCP(t, client.Options{})
	peer.Say("bye")
	peer.HalfClose()
	wantError(t, awaitEnd(t, conn), client.ErrRemoteClosed)
	equal(t, "data", readAll(t, conn), "bye")
	_, err := conn.Write([]byte("still here"))
	kit.Check(t, err)
	peer.Want("still here")
}

func TestCloseUnblocksEveryCall(t *testing.T) {
	conn, _ := overPipe(t, client.Options{})
	results := make(chan error)
	go func() { _, err := conn.Read(make([]byte, 1)); results <- err }()
	go func() { _, err := conn.Write([]byte("nobody reads this")); results <- err }()
	go func() { results <- awaitEnd(t, conn) }()
	kit.Check(t, errors.Join(conn.Close(), conn.Close()))
	for range 3 {
		wantError(t, <-results, client.ErrIO)
	}
}

func TestDialStreamSpeaksNoTelnet(t *testing.T) {
	server := Listen(t, nil).Serve(func(p *Peer) { p.Say(DO + NAWS); p.Close() })
	stream, err := client.DialStream(t.Context(), server.Address, client.Options{Plain: true})
	kit.Check(t, err)
	defer stream.Close()
	got, err := io.ReadAll(stream)
	kit.Check(t, err)
	equal(t, "bytes", string(got), DO+NAWS)
}

func TestHundredSessionsLeaveNoGoroutine(t *testing.T) {
	const sessions = 100
	ca := pki.NewCA("ca")
	var allOpen, finished sync.WaitGroup
	allOpen.Add(sessions)
	server := Listen(t, TLS(ca.Server())).Serve(func(p *Peer) {
		p.Dribble(DO + NAWS + WILL + Echo + "> ")
		p.Await("id ")
		allOpen.Done()
		allOpen.Wait()
		p.Say("you are " + p.Await("\r\n") + ".")
	})
	opts := client.Options{TLS: &tls.Config{RootCAs: ca.Pool()}, Size: client.Size{Columns: 80, Rows: 24}, ConnectTimeout: kit.Patience}
	for id := range sessions {
		finished.Go(func() {
			if err := converse(patient(t), server.Address, opts, id); err != nil {
				t.Error(err)
			}
		})
	}
	finished.Wait()
	kit.Eventually(t, "the client's goroutines to end", func() bool {
		stacks := make([]byte, 4<<20)
		return !strings.Contains(string(stacks[:runtime.Stack(stacks, true)]), "telnetsd/iac/client.")
	})
}

func converse(ctx context.Context, address string, opts client.Options, id int) error {
	conn, err := client.Dial(ctx, address, opts)
	if err != nil {
		return err
	}
	defer conn.Close()
	if _, err := conn.Expect(ctx, regexp.MustCompile(`> $`)); err != nil {
		return err
	}
	resized := make(chan error)
	go func() { resized <- conn.Resize(client.Size{Columns: 100, Rows: 30}) }()
	_, written := fmt.Fprintf(conn, "id %d\n", id)
	_, answered := conn.Expect(ctx, regexp.MustCompile(fmt.Sprintf(`you are %d\.`, id)))
	return errors.Join(<-resized, written, answered)
}

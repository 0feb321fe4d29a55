package client_test

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"telnetsd/iac/client"
	"telnetsd/tests/client/scripted"
	"telnetsd/tests/kit/pki"
)

func TestNOPIsSentOnlyWhenIdle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn, peer := overPipe(t, client.Options{KeepAlive: 10 * time.Second, Lossless: true, MaxBytes: 4})
		within := func(wait time.Duration) string {
			_ = peer.SetReadDeadline(time.Now().Add(wait))
			data := make([]byte, 16)
			n, err := peer.Read(data)
			if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
				t.Fatal(err)
			}
			return string(data[:n])
		}
		equal(t, "early", within(9*time.Second), "")
		equal(t, "when idle", within(2*time.Second), scripted.NOP)
		equal(t, "soon after", within(9*time.Second), "")
		peer.Say("a")
		equal(t, "after output", within(9*time.Second), "")
		equal(t, "when idle again", within(2*time.Second), scripted.NOP)
		peer.Say("bcdef")
		equal(t, "while the reader is behind", within(35*time.Second), "")
		expect(t, conn, "abcdef")
		equal(t, "when it has caught up", within(11*time.Second), scripted.NOP)
	})
}

func TestPrepareTLS(t *testing.T) {
	ca := pki.NewCA("ca")
	server := scripted.Listen(t, scripted.TLS(ca.Server()))
	opts := client.Options{TLS: &tls.Config{}, PrepareTLS: func(_ context.Context, config *tls.Config) error {
		config.RootCAs = ca.Pool()
		return nil
	}}
	dial(t, server.Address, opts)
	equal(t, "the caller's settings are unchanged", opts.TLS.RootCAs == nil, true)

	opts.PrepareTLS = func(context.Context, *tls.Config) error { return errors.New("expired") }
	opts.DialContext = func(context.Context, string, string) (net.Conn, error) {
		t.Error("it dialed")
		return nil, net.ErrClosed
	}
	_, err := client.Dial(t.Context(), server.Address, opts)
	wantError(t, err, client.ErrTLS)
	_, err = client.DialStream(t.Context(), server.Address, opts)
	wantError(t, err, client.ErrTLS)
}

package client_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"telnetsd/iac"
	"telnetsd/iac/client"
	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestSettle(t *testing.T) {
	const ms, askType = time.Millisecond, SB + TTYPE + "\x01" + SE
	asking := client.Options{AskBinary: true}
	for name, c := range map[string]struct {
		opts client.Options
		says []string // 100 ms apart
		wait time.Duration
	}{
		"silent":                {client.Options{}, nil, 1000 * ms},
		"text alone":            {client.Options{}, []string{"hi", "ho"}, 250 * ms},
		"requests alone":        {client.Options{}, []string{WILL + Echo}, 250 * ms},
		"requests, then text":   {client.Options{}, []string{WILL + Echo + "hi"}, 50 * ms},
		"text, then requests":   {client.Options{}, []string{"hi", DO + Binary}, 350 * ms},
		"three rounds":          {client.Options{}, []string{DO + TTYPE, askType, DO + Binary + "$"}, 250 * ms},
		"ignores our request":   {asking, []string{WILL + Echo + "hi"}, 1000 * ms},
		"answers our request":   {asking, []string{"hi", DO + Binary + WONT + Binary + "$"}, 150 * ms},
		"never stops demanding": {client.Options{}, slices.Repeat([]string{WONT + Echo}, 50), 3000 * ms},
	} {
		synctest.Test(t, func(t *testing.T) {
			conn, peer := overPipe(t, c.opts)
			go io.Copy(io.Discard, peer) //nolint:errcheck // ends with the connection
			go func() {
				for _, text := range c.says {
					peer.Say(text)
					time.Sleep(100 * ms)
				}
			}()
			began := time.Now()
			kit.Check(t, conn.Settle(t.Context()))
			equal(t, name, time.Since(began), c.wait)
			time.Sleep(10 * time.Second)
		})
	}
}

func TestSettleEndsWithTheContextOrTheConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn, peer := overPipe(t, client.Options{})
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		equal(t, "timed out", errors.Is(conn.Settle(ctx), context.DeadlineExceeded), true)
		peer.Say("bye")
		peer.Close()
		began := time.Now()
		kit.Check(t, conn.Settle(t.Context()))
		equal(t, "wait", time.Since(began), 0)
		equal(t, "data", readAll(t, conn), "bye")
	})
}

func TestTextWaitsForTheAnswerToAskBinary(t *testing.T) {
	const yes, no = DO + Binary + WILL + Binary, DONT + Binary + WONT + Binary
	for answer, want := range map[string]string{yes: "x\r", no: "x\r\n"} {
		synctest.Test(t, func(t *testing.T) {
			conn, peer := overPipe(t, client.Options{AskBinary: true})
			go conn.Write([]byte("x\r.")) //nolint:errcheck // Want fails if it does
			peer.Want(WILL + Binary + DO + Binary)
			synctest.Wait()
			peer.Say(answer)
			peer.Want(want + ".")
			equal(t, "received in BINARY", conn.Enabled(iac.Remote, iac.Binary), want == "x\r")
		})
	}
	_, err := client.Dial(t.Context(), MuteAddress(t), client.Options{Plain: true, AskBinary: true, RefuseBinary: true})
	wantError(t, err, client.ErrConnect)
}

func TestAZoneIsNoPartOfTheName(t *testing.T) {
	ca := pki.NewCA("ca")
	server := Listen(t, TLS(ca.Server(pki.With(func(c *x509.Certificate) {
		c.IPAddresses = []net.IP{net.ParseIP("fe80::1")}
	}))))
	for _, c := range []struct {
		address, name string
		accepted      bool
	}{{"[fe80::1%eth0]:992", "", true}, {"box:992", "FE80:0::1%3", true}, {"[fe80::2%eth0]:992", "", false}} {
		conn, err := client.Dial(t.Context(), c.address, client.Options{
			TLS: &tls.Config{RootCAs: ca.Pool(), ServerName: c.name}, ConnectTimeout: kit.Patience,
			DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
				equal(t, "dialed", address, c.address)
				return new(net.Dialer).DialContext(ctx, network, server.Address)
			},
		})
		equal(t, c.address+" accepted", err == nil, c.accepted)
		if err == nil {
			conn.Close()
		}
	}
}

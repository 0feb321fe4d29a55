package client_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"telnetsd/iac"
	"telnetsd/iac/client"
	"telnetsd/iac/terminal"
	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// slowPipe is a link on the simulated clock of a bubble.
func slowPipe(roundTrip time.Duration) (near, far net.Conn) {
	near, nearInner := net.Pipe()
	far, farInner := net.Pipe()
	carry := func(from, to net.Conn) {
		queue := make(chan func(), 100)
		defer close(queue)
		go func() {
			defer to.Close()
			for deliver := range queue {
				deliver()
			}
		}()
		for {
			data := make([]byte, 64<<10)
			n, err := from.Read(data)
			due := time.Now().Add(roundTrip / 2)
			queue <- func() { time.Sleep(time.Until(due)); _, _ = to.Write(data[:n]) }
			if err != nil {
				return
			}
		}
	}
	go carry(nearInner, farInner)
	go carry(farInner, nearInner)
	return near, far
}

// greet serves one session that reports what it learned, and what it was typed.
func greet(t *testing.T, stream *tls.Conn) {
	defer stream.Close()
	term, err := terminal.Open(stream, terminal.Options{})
	if err != nil {
		t.Error(err)
		return
	}
	fmt.Fprint(term, term.Info(), "$")
	typed := make([]byte, len("a\rb"))
	_, _ = io.ReadFull(term, typed)
	fmt.Fprintf(term, "%q", typed)
	_ = term.End(iac.Ending{Reason: "shell_exit", ExitStatus: 3, HasExitStatus: true})
	_ = stream.CloseWrite()
	_, _ = io.Copy(io.Discard, term)
}

func TestEarlyAnswersSaveTwoRoundTripsAndChangeNothingElse(t *testing.T) {
	const roundTrip = 100 * time.Millisecond
	full := client.Options{
		TerminalType: "Eterm", Size: client.Size{Columns: 255, Rows: 40},
		Environment: map[string]string{"USER": "ann", "LANG": "C", "PAD": strings.Repeat("x", 3000)},
	}
	for name, c := range map[string]struct {
		opts client.Options
		info string
	}{
		"a terminal":  {full, "{Eterm {255 40} 0 0 ann [LANG=C]}"},
		"a bare Conn": {client.Options{}, "{vt100 {80 24} 0 0  []}"},
		"no options":  {client.Options{RefuseBinary: true, RefuseEcho: true, RefuseSGA: true}, "{vt100 {80 24} 0 0  []}"},
	} {
		reports := map[int]string{}
		for roundTrips, protocols := range map[int][]string{2: {iac.EarlyAnswers}, 4: nil} {
			synctest.Test(t, func(t *testing.T) {
				ca := pki.NewCA("ca")
				near, far := slowPipe(roundTrip)
				config := TLS(ca.Server())
				config.NextProtos, config.SessionTicketsDisabled = protocols, true
				secure := tls.Server(far, config)
				go func() { _ = secure.Handshake(); greet(t, secure) }()

				opts := c.opts
				opts.TLS, opts.AskEnding, opts.LineEnding = &tls.Config{RootCAs: ca.Pool()}, true, client.CR
				opts.DialContext = func(context.Context, string, string) (net.Conn, error) { return near, nil }
				opts.OnNegotiation = func(n client.Negotiation) {
					if n != (client.Negotiation{Request: iac.WILL, Option: iac.NewEnviron}) {
						reports[roundTrips] += fmt.Sprint(n)
					}
				}
				began := time.Now()
				conn := dial(t, "127.0.0.1:992", opts)
				equal(t, name+": info", expect(t, conn, `\$`).Before, c.info)
				equal(t, name+": wait, less TCP's", time.Since(began), time.Duration(roundTrips)*roundTrip)
				_, err := conn.Write([]byte("a\nb"))
				kit.Check(t, err)
				equal(t, name+": typed", readAll(t, conn), `"a\rb"`)
				ending, _ := conn.Ending()
				equal(t, name+": ending", ending, iac.Ending{Reason: "shell_exit", ExitStatus: 3, HasExitStatus: true})
				conn.Close()
				time.Sleep(time.Minute)
			})
		}
		equal(t, name+": negotiations", reports[2], reports[4])
	}
}

// overTLS connects to a scripted server that knows these ALPN names.
func overTLS(t *testing.T, opts client.Options, protocols ...string) (*client.Conn, *Peer) {
	ca := pki.NewCA("ca")
	config := TLS(ca.Server())
	config.NextProtos = protocols
	server := Listen(t, config)
	opts.TLS = &tls.Config{RootCAs: ca.Pool()}
	return dial(t, server.Address, opts), server.Accept()
}

func TestEachPromisedRequestGetsOneAnswer(t *testing.T) {
	const askType = SB + TTYPE + "\x01" + SE
	conn, peer := overTLS(t, client.Options{TerminalType: "vt220"}, iac.EarlyAnswers)
	kit.Check(t, conn.Settle(patient(t)))
	_, err := conn.Write([]byte("early\r"))
	kit.Check(t, err)
	kit.Contains(t, peer.Await("early\r"), WILL+Binary, WONT+NAWS, SB+TTYPE+"\x00vt220"+SE)
	peer.Say(WILL + Echo + DO + TTYPE + DO + NAWS + askType + DO + Linemode + askType + DO + NAWS)
	peer.Want(WONT + Linemode + SB + TTYPE + "\x00vt220" + SE + WONT + NAWS)
}

func TestOtherServersGetNothingUnasked(t *testing.T) {
	opts := client.Options{TerminalType: "vt220", Environment: map[string]string{"USER": "ann"}, AskEnding: true}
	for name, protocols := range map[string][]string{"no ALPN": nil, "refuses our name": {"h2"}} {
		conn, peer := overTLS(t, opts, protocols...)
		peer.Say("hello")
		expect(t, conn, "hello")
		conn.Close()
		equal(t, name, peer.Rest(), "")
	}
}

func TestATunnelPromisesNoAnswers(t *testing.T) {
	ca := pki.NewCA("ca")
	config := TLS(ca.Server())
	config.NextProtos = []string{iac.EarlyAnswers}
	stream, err := client.DialStream(t.Context(), Listen(t, config).Address, client.Options{
		TLS: &tls.Config{RootCAs: ca.Pool()}, ConnectTimeout: kit.Patience,
	})
	kit.Check(t, err)
	defer stream.Close()
	equal(t, "protocol", stream.(*tls.Conn).ConnectionState().NegotiatedProtocol, "")
}

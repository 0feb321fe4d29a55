package terminal

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"telnetsd/iac"
	"telnetsd/tests/kit/pki"
)

func TestReadLine(t *testing.T) {
	long := strings.Repeat("x", maxLine)
	for _, c := range []struct {
		keys, line, echo string
		err              error
	}{
		{"ann\r\n", "ann", "ann\r\n", nil},
		{"ann\n", "ann", "ann\r\n", nil},
		{"\x7fé\bx\r", "x", "é\b \bx\r\n", nil},
		{"ab" + do(iac.EL) + "c" + do(iac.EC) + "\r", "", "ab\b \b\b \bc\b \b\r\n", nil},
		{"a\x04\x1b\x00\tb\r", "a\tb", "a\tb\r\n", nil},
		{"a" + do(iac.IP), "", "a\r\n", ErrInterrupted},
		{"\x04a\r", "", "\r\n", io.EOF},
		{"cut", "", "cut", io.EOF},
		{long + "\r", long, long + "\r\n", nil},
		{long + "yy\r", "", long + "\r\n", ErrLineTooLong},
	} {
		r := playSession(t, Options{}, c.keys)
		line, err := r.ReadLine("> ")
		expect(t, "line", line, c.line)
		expect(t, "error", err, c.err)
		expect(t, "echo", r.sent(), "> "+c.echo)
	}
}

func TestLineEndingIsConsumedInBinary(t *testing.T) {
	for _, ending := range []string{"\r\n", "\r\x00", "\r", "\n"} {
		r := playSession(t, Options{}, say(iac.WILL, iac.Binary)+"a"+ending+"b"+ending+"c")
		first, _ := r.ReadLine("")
		second, _ := r.ReadPassword("")
		expect(t, fmt.Sprintf("%q", ending), first+","+second+","+r.typed(), "a,b,c")
	}
}

func TestClientThatEchoesIsAskedToStopForAPassword(t *testing.T) {
	r := playSession(t, Options{}, say(iac.DONT, iac.Echo)+"ann\r\n", say(iac.DO, iac.Echo)+"secret\r\n")
	key := make([]byte, 1)
	_, err := r.Read(key)
	check(t, err)
	_, err = r.ReadLine("")
	check(t, err)
	password, err := r.ReadPassword("Password: ")
	check(t, err)
	expect(t, "password", password, "secret")
	expect(t, "sent", r.sent(), say(iac.WONT, iac.Echo)+say(iac.WILL, iac.Echo)+"Password: \r\n"+say(iac.WONT, iac.Echo))
}

func TestLateAgreementToEchoSurvivesAPassword(t *testing.T) {
	inBubble(t, func(t *testing.T, server, client net.Conn) {
		go func() { _, _ = io.Copy(io.Discard, client) }()
		go func() {
			_, _ = io.WriteString(client, say(iac.WONT, iac.TTYPE))
			time.Sleep(time.Second)
			_, _ = io.WriteString(client, say(iac.DO, iac.Echo)+"secret\r")
		}()
		terminal, _ := timeOpen(t, server, Options{})
		_, err := terminal.ReadPassword("")
		check(t, err)
		expect(t, "echoes", terminal.echoes(), true)
	})
}

// converse runs one dialogue and returns every byte that the client received.
func converse(t *testing.T, server, client net.Conn) string {
	t.Helper()
	received := make(chan []byte)
	go func() {
		all, _ := io.ReadAll(client)
		received <- all
	}()
	go func() {
		_, _ = io.WriteString(client, greeting(map[iac.Option]string{iac.TTYPE: "\x00ANSI", iac.NAWS: "\x00\xff\x00\x19"}))
		_, _ = io.WriteString(client, "änx\x7fn\r\x00"+do(iac.AYT)+"se\xff\xffcret\r\n")
	}()
	terminal, err := Open(server, Options{RoundTrip: time.Second})
	check(t, err)
	name, err := terminal.ReadLine("Name: ")
	check(t, err)
	password, err := terminal.ReadPassword("Password: ")
	check(t, err)
	expect(t, "input", name+" "+password, "änn se\xffcret")
	fmt.Fprint(terminal, terminal.Info(), "\xff\r")
	check(t, terminal.Flush())
	check(t, server.Close())
	return string(<-received)
}

func TestPipeAndTLSGiveTheSameBytes(t *testing.T) {
	server, client := net.Pipe()
	plain := converse(t, server, client)

	ca := pki.NewCA("test")
	server, client = net.Pipe()
	secure := converse(t,
		tls.Server(server, &tls.Config{Certificates: []tls.Certificate{ca.Server().TLS()}, SessionTicketsDisabled: true}),
		tls.Client(client, &tls.Config{RootCAs: ca.Pool(), ServerName: "localhost"}))

	expect(t, "over TLS", secure, plain)
	_, dialogue, _ := strings.Cut(plain, "Name: ")
	expect(t, "dialogue", dialogue, "änx\b \bn\r\nPassword: "+presence+"\r\n{ansi {255 25} 0 0  []}\xff\xff\r\x00")
}

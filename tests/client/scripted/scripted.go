// Package scripted is a Telnet server that sends exactly the bytes a test
// gives it: split sequences, half-closes, floods and silence.
// It is not a public API.
package scripted

import (
	"bytes"
	"crypto/tls"
	"io"
	"net"
	"runtime"
	"sync"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// Telnet's bytes, spelled without the product's help.
const (
	IAC  = "\xff"
	DONT = IAC + "\xfe"
	DO   = IAC + "\xfd"
	WONT = IAC + "\xfc"
	WILL = IAC + "\xfb"
	SB   = IAC + "\xfa"
	SE   = IAC + "\xf0"
	BRK  = IAC + "\xf3"
	NOP  = IAC + "\xf1"
	EOF  = IAC + "\xec"

	Binary     = "\x00"
	Echo       = "\x01"
	SGA        = "\x03"
	TTYPE      = "\x18"
	NAWS       = "\x1f"
	Linemode   = "\x22"
	NewEnviron = "\x27"
)

// Server listens on loopback until the test ends.
type Server struct {
	Address string
	Port    int
	t       testing.TB
	peers   chan *Peer
	workers sync.WaitGroup
}

// TLS returns the settings of a server with this certificate.
func TLS(cert *pki.Cert) *tls.Config {
	return &tls.Config{Certificates: []tls.Certificate{cert.TLS()}}
}

// Listen serves TLS, or plain Telnet for a nil config.
func Listen(t testing.TB, config *tls.Config) *Server {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	kit.Check(t, err)
	return On(t, listener, config)
}

// On is Listen on a given TCP listener.
func On(t testing.TB, listener net.Listener, config *tls.Config) *Server {
	s := &Server{Address: listener.Addr().String(), Port: listener.Addr().(*net.TCPAddr).Port, t: t, peers: make(chan *Peer)}
	s.workers.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			s.workers.Go(func() { s.hold(conn, config) })
		}
	})
	t.Cleanup(func() {
		listener.Close()
		s.workers.Wait()
	})
	return s
}

// hold offers the connection to the test, and closes it when the test ends.
func (s *Server) hold(socket net.Conn, config *tls.Config) {
	done := s.t.Context().Done()
	defer func() { <-done; socket.Close() }()
	conn := socket
	if config != nil {
		secure := tls.Server(socket, config)
		if secure.HandshakeContext(s.t.Context()) != nil {
			return
		}
		conn = secure
	}
	select {
	case s.peers <- NewPeer(s.t, conn):
	case <-done:
	}
}

// Accept waits for the next connection whose handshake succeeded.
func (s *Server) Accept() *Peer {
	s.t.Helper()
	select {
	case peer := <-s.peers:
		return peer
	case <-time.After(kit.Patience):
		s.t.Fatal("no client connected")
		return nil
	}
}

// Serve runs script for every connection, which stays open unless it closes it.
func (s *Server) Serve(script func(*Peer)) *Server {
	s.workers.Go(func() {
		for {
			select {
			case peer := <-s.peers:
				s.workers.Go(func() { script(peer) })
			case <-s.t.Context().Done():
				return
			}
		}
	})
	return s
}

// Peer is the server's end of one connection.
type Peer struct {
	net.Conn
	t      testing.TB
	unread []byte
	// Split, if set, makes Say trickle. It returns the length of the next piece.
	Split func() int
}

// NewPeer scripts any connection.
func NewPeer(t testing.TB, conn net.Conn) *Peer {
	_ = conn.SetDeadline(time.Now().Add(kit.Patience))
	return &Peer{Conn: conn, t: t}
}

// Say sends bytes. The client may have gone, which is for it to show.
func (p *Peer) Say(text string) {
	// The gap is about a byte's time at 9600 baud. Of a flood, only the end trickles.
	const gap, maxTrickled = time.Millisecond, 8 << 10
	for last := time.Now(); len(text) > 0; {
		n := len(text)
		if p.Split != nil && n <= maxTrickled {
			n = min(n, p.Split())
			time.Sleep(gap)
			p.noteStall(time.Since(last) - gap)
			last = time.Now()
		} else if p.Split != nil {
			n -= 64
		}
		if _, err := io.WriteString(p, text[:n]); err != nil {
			return
		}
		text = text[n:]
	}
}

// noteStall tells a test that wants to know of a gap that it did not ask for.
func (p *Peer) noteStall(delay time.Duration) {
	if t, wants := p.t.(interface{ Stalled(time.Duration) }); wants {
		t.Stalled(delay)
	}
}

// Errorf fails the test that the connection belongs to.
func (p *Peer) Errorf(format string, args ...any) {
	p.t.Helper()
	p.t.Errorf(format, args...)
}

// Dribble sends one byte at a time; over TLS, each in a record of its own.
func (p *Peer) Dribble(text string) {
	for i := range len(text) {
		p.Say(text[i : i+1])
	}
}

// Await waits for bytes, and returns those between the last match and them.
func (p *Peer) Await(text string) string {
	p.t.Helper()
	chunk := make([]byte, 64<<10)
	for from := 0; ; {
		if at := bytes.Index(p.unread[from:], []byte(text)); at >= 0 {
			before := string(p.unread[:from+at])
			p.unread = p.unread[from+at+len(text):]
			return before
		}
		from = max(0, len(p.unread)-len(text))
		n, err := p.Read(chunk)
		p.unread = append(p.unread, chunk[:n]...)
		if n == 0 && err != nil {
			p.t.Errorf("the server waited for %q, got %.200q and then: %v", text, p.unread, err)
			runtime.Goexit()
		}
	}
}

// Want is Await for bytes that must come next.
func (p *Peer) Want(text string) {
	p.t.Helper()
	if before := p.Await(text); before != "" {
		p.t.Errorf("the server got %.200q before %q", before, text)
	}
}

// Rest returns all that the client sends until it closes.
func (p *Peer) Rest() string {
	p.t.Helper()
	rest, err := io.ReadAll(p)
	if timeout, ok := err.(net.Error); ok && timeout.Timeout() { //nolint:errorlint // straight from Read
		p.t.Errorf("the client did not close; it sent %.200q", rest)
	}
	return string(p.unread) + string(rest)
}

// HalfClose ends the server's output, and leaves its input open.
func (p *Peer) HalfClose() { _ = p.Conn.(interface{ CloseWrite() error }).CloseWrite() }

// Reset ends a plain connection with a TCP reset.
func (p *Peer) Reset() {
	_ = p.Conn.(*net.TCPConn).SetLinger(0)
	p.Close()
}

// Login acts as login(1) does for alice, with this password. It reports
// whether the client got in; if not, it has prompted again.
func (p *Peer) Login(password, motd string) bool {
	p.Say(WILL + Echo + "Test OS 1.0\r\n\r\nbox login: ")
	p.Await("alice\r\n")
	p.Say("alice\r\nPassword: ")
	if p.Await("\r\n") != password {
		p.Say("\r\nLogin incorrect\r\nbox login: ")
		return false
	}
	p.Say("\r\n" + motd + "alice@box:~$ ")
	return true
}

// ClosedAddress returns a loopback address that refuses connections: its port
// is in use, so nobody else gets it, but not by a listener.
func ClosedAddress(t testing.TB) string {
	conn, held := kit.SocketPair(t)
	t.Cleanup(func() { held.Close() })
	return conn.LocalAddr().String()
}

// MuteAddress returns a loopback address that connects and then says nothing,
// so that a TLS handshake times out.
func MuteAddress(t testing.TB) string { return Listen(t, nil).Address }

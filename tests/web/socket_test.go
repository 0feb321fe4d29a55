package web_test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/coder/websocket"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

const (
	binary = websocket.MessageBinary
	text   = websocket.MessageText
)

func TestTunnelCarriesRawBytes(t *testing.T) {
	t.Parallel()
	server := Listen(t, nil)
	s := plainBridge(t, server.Address).open(server.Address, "")
	peer := server.Accept()
	if got, want := s.event(), fmt.Sprintf(`{"type":"telnet-connected","host":"127.0.0.1","port":%d}`, server.Port); got != want {
		t.Errorf("first frame %s, want %s", got, want)
	}
	const wire = DO + NAWS + IAC + IAC + "\r\x00\n end"
	peer.Say(wire)
	if got := s.until("end"); got != wire {
		t.Errorf("received %q", got)
	}
	s.send(binary, wire)
	s.send(text, `{"type":"resize"}`)
	peer.Want(wire + `{"type":"resize"}`)
}

func TestTunnelThatCannotConnectIsAnHTTPError(t *testing.T) {
	t.Parallel()
	host := ClosedAddress(t)
	plainBridge(t, host).call("GET", connectRoute+query(host), "", upgrade).fails(502, "connection refused")
}

func TestEitherSideClosesTheOther(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"raw", "terminal"} {
		t.Run(mode, func(t *testing.T) {
			server := Listen(t, nil)
			b := plainBridge(t, server.Address)
			open := func() (socket, *Peer) {
				s := b.open(server.Address, "&mode="+mode)
				s.event()
				return s, server.Accept()
			}
			s, peer := open()
			peer.Say("last words")
			peer.Close()
			s.until("last words")
			s.closesWith(websocket.StatusNormalClosure)

			s, peer = open()
			peer.Reset()
			s.closesWith(websocket.StatusInternalError)

			s, peer = open()
			_ = s.Close(websocket.StatusNormalClosure, "")
			peer.Rest()

			s, peer = open()
			s.send(binary, strings.Repeat("x", 64<<10+1))
			s.closesWith(websocket.StatusMessageTooBig)
			if peer.Rest() != "" {
				t.Error("an oversized message was passed on")
			}

			_, peer = open()
			b.Signal(syscall.SIGTERM)
			if peer.Rest(); b.Wait() != 0 {
				t.Errorf("after SIGTERM: %s", b.Output())
			}
		})
	}
}

func TestTerminalModeWithTelnetsd(t *testing.T) {
	t.Parallel()
	server := serveAlice(t)
	s := startBridge(t, server.Dir, "-i", "alice.pem", server.Address).open(server.Address, "&mode=terminal&cols=101&rows=31")
	kit.Contains(t, s.event(), `"type":"telnet-connected"`, `"version":"TLS 1.3"`, `"spkiSha256"`)
	// One line does it all, because bash sets the size that it has just read at each prompt.
	s.send(binary, "echo $TERM $(stty size); read line; stty size; exit\r")
	if got := s.until("xterm-256color 31 101"); strings.Contains(got, IAC) {
		t.Errorf("protocol bytes in %q", got)
	}
	s.send(text, `{"type":"resize","cols":120,"rows":40}`)
	s.send(binary, "\r")
	s.until("40 120")
	kit.Contains(t, s.event(), `"type":"telnet-closed"`, `"outcome":"closed"`)
}

func TestTerminalModeTellsARefusal(t *testing.T) {
	t.Parallel()
	server := serveAlice(t)
	s := startBridge(t, server.Dir, "--ca", "ca.crt", server.Address).open(server.Address, "&mode=terminal")
	s.event()
	kit.Contains(t, s.event(), `"outcome":"refused"`, "requires a client certificate")
}

func TestTerminalModeRefusesUnknownMessages(t *testing.T) {
	t.Parallel()
	host := MuteAddress(t)
	s := plainBridge(t, host).open(host, "&mode=terminal")
	s.send(text, "ls\r")
	s.closesWith(websocket.StatusUnsupportedData)
}

func TestOutputWaitsForAcknowledgement(t *testing.T) {
	t.Parallel()
	server := Listen(t, nil)
	s := plainBridge(t, server.Address).open(server.Address, "&mode=terminal&window=4")
	peer := server.Accept()
	s.event()
	peer.Say("first")
	s.until("first")
	peer.Say("second" + DO + Linemode)
	peer.Want(WONT + Linemode) // so the bridge has "second"

	arrived := make(chan string, 1)
	go func() { _, data, _ := s.Read(s.ctx); arrived <- string(data) }()
	for range 20 {
		if s.Ping(s.ctx) != nil || len(arrived) > 0 {
			t.Fatal("output came before the acknowledgement")
		}
	}
	s.send(text, `{"type":"ack","bytes":5}`)
	if got := <-arrived; got != "second" {
		t.Errorf("got %q", got)
	}
}

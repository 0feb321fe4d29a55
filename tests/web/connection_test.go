package web_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/coder/websocket"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// closeReason expects the next thing on a socket to be its close.
func (s socket) closeReason() string {
	s.t.Helper()
	_, data, err := s.Read(s.ctx)
	closed, ok := errors.AsType[websocket.CloseError](err)
	if !ok || closed.Code != websocket.StatusInternalError {
		s.t.Fatalf("got %q and %v, want a close with a cause", data, err)
	}
	return closed.Reason
}

func TestARevokedIdentityIsNeverCalledConnected(t *testing.T) {
	t.Parallel()
	server := serveAlice(t)
	alice := server.CA.Client("alice")
	server.Write("alice.pem", alice.IdentityPEM())
	b := startBridge(t, server.Dir, "-i", "alice.pem", server.Address)
	kit.Contains(t, b.open(server.Address, "").event(), "telnet-connected")

	server.Write("ca.crl", server.CA.CRL(alice))
	server.Configure(kit.Config{CA: `crls = ["ca.crl"]`, Policy: kit.Rule("alice")})
	kit.Contains(t, b.open(server.Address, "&mode=terminal&accepted=1").event(), `"outcome":"refused"`, "revoked")
	b.call("GET", connectRoute+query(server.Address), "", upgrade).fails(http.StatusBadGateway, "revoked")
}

// judging starts a server that asks for a certificate, and a bridge to it. The
// server waits for a verdict on each certificate, and then says nothing.
func judging(t *testing.T, tickets bool) (*Server, bridge, chan<- error) {
	ca, verdicts := pki.NewCA("ca"), make(chan error, 1)
	config := TLS(ca.Server())
	config.ClientAuth, config.SessionTicketsDisabled = tls.RequireAnyClientCert, !tickets
	config.VerifyPeerCertificate = func([][]byte, [][]*x509.Certificate) error {
		select {
		case verdict := <-verdicts:
			return verdict
		case <-t.Context().Done():
			return t.Context().Err()
		}
	}
	server, dir := Listen(t, config), kit.NewDir(t)
	dir.Write("alice.pem", ca.Client("alice").IdentityPEM())
	return server, startBridge(t, dir, "-i", "alice.pem", server.Address), verdicts
}

func TestConnectedWaitsForEvidence(t *testing.T) {
	t.Parallel()
	server, b, verdicts := judging(t, false)
	s := b.open(server.Address, "")
	verdicts <- errors.New("revoked")
	kit.Contains(t, s.closeReason(), "the server rejected our certificate")

	// The client may speak first.
	verdicts <- nil
	s = b.open(server.Address, "")
	s.send(binary, "hello")
	peer := server.Accept()
	peer.Want("hello")
	peer.Say("welcome")
	kit.Contains(t, s.event(), "telnet-connected")
	s.until("welcome")
}

func TestASessionTicketIsEvidence(t *testing.T) {
	t.Parallel()
	server, b, verdicts := judging(t, true)
	for _, mode := range []string{"", "&mode=terminal&accepted=1"} {
		verdicts <- nil
		kit.Contains(t, b.open(server.Address, mode).event(), "telnet-connected")
	}
}

func TestEverySessionIsToldThatTheBridgeStopped(t *testing.T) {
	t.Parallel()
	server := Listen(t, nil).Serve(func(p *Peer) { p.Say("hi") })
	b := plainBridge(t, server.Address)
	var terminals, tunnels []socket
	for range 30 {
		terminals = append(terminals, b.open(server.Address, "&mode=terminal"))
		tunnels = append(tunnels, b.open(server.Address, ""))
	}
	for _, s := range append(tunnels, terminals...) {
		s.event()
		s.until("hi")
	}
	b.Signal(syscall.SIGINT)
	for i, s := range terminals {
		kit.Contains(t, s.event(), `"outcome":"failed"`, "the bridge has stopped")
		kit.Contains(t, s.closeReason(), "the bridge has stopped")
		kit.Contains(t, tunnels[i].closeReason(), "the bridge has stopped")
	}
	kit.Equal(t, b.Wait(), 0)
}

func TestAStopOrALeavingBrowserEndsTheConnecting(t *testing.T) {
	t.Parallel()
	mute := Listen(t, nil)
	b := startBridge(t, kit.NewDir(t), "--timeout", "1h", mute.Address)
	s, peer := b.open(mute.Address, "&mode=terminal"), mute.Accept()
	kit.Check(t, s.CloseNow())
	peer.Rest()

	s = b.open(mute.Address, "&mode=terminal")
	mute.Accept()
	b.Signal(syscall.SIGTERM)
	kit.Contains(t, s.event(), "the bridge has stopped")
}

func TestTimeoutComesFromTheRequestTheFlagOrTheFile(t *testing.T) {
	t.Parallel()
	mute, dir := MuteAddress(t), kit.NewDir(t)
	writeSettings(dir, hostBlock("slow", mute, `timeout = "1h"`))
	b := startBridge(t, dir, "--timeout", "50ms", "slow")
	b.call("GET", connectRoute+query(mute), "").fails(http.StatusGatewayTimeout, "in time")
	b.call("GET", connectRoute+query(mute), "", upgrade).fails(http.StatusGatewayTimeout, "in time")
	kit.Contains(t, b.open(mute, "&mode=terminal").event(), "did not answer in time")
	startBridge(t, dir, "slow").call("GET", connectRoute+query(mute)+"&timeout=50", "").fails(http.StatusGatewayTimeout, "in time")

	// No handshake is done within a nanosecond, and this server would finish one within the default.
	cert := pki.NewCA("ca").Server()
	quick := Listen(t, TLS(cert)).Serve(func(p *Peer) { p.Say("hi"); p.Close() }).Address
	writeSettings(dir, hostBlock("quick", quick, `timeout = "1ns"`))
	b = startBridge(t, dir, "--pin", cert.Pin(), "quick")
	b.call("GET", connectRoute+query(quick), "").fails(http.StatusGatewayTimeout, "in time")
	b.call("GET", connectRoute+query(quick)+"&timeout=60000", "").ok()
	startBridge(t, dir, "--pin", cert.Pin(), "--timeout", "60", "quick").call("GET", connectRoute+query(quick), "").ok()
}

func TestSettingsFromAPipeReachEveryHost(t *testing.T) {
	t.Parallel()
	cert, dir := pki.NewCA("ca").Server(), kit.NewDir(t)
	server := Listen(t, TLS(cert)).Serve(func(p *Peer) { p.Say("hi"); p.Close() })
	dir.Write("hosts", []byte(hostBlock("a", server.Address, "pin = "+strconv.Quote(cert.Pin()))+
		hostBlock("localhost", server.Address, "pin = "+strconv.Quote(pki.NewCA("other").Pin()))))
	b := awaitBridge(t, dir.Command("/bin/bash", "-c", `exec "$0" --config <(cat hosts) a localhost`, kit.Build(t, "telnets-web")))
	b.call("GET", connectRoute+"?host=a", "").ok()
	b.call("GET", connectRoute+"?host=localhost&port="+strconv.Itoa(server.Port), "").fails(http.StatusBadGateway, "pin")
}

func TestABrowserGetsErrorsAsAPage(t *testing.T) {
	t.Parallel()
	host := untouched(t)
	b := plainBridge(t, host)
	browser, old := header("Accept", "text/html,*/*;q=0.8"), header("Authorization", "Bearer old")
	got := b.call("GET", "/", "", browser, old)
	kit.Equal(t, got.status, http.StatusUnauthorized)
	kit.Contains(t, got.text, "<h1>This URL is old")
	kit.Contains(t, got.header.Get("Content-Security-Policy"), "default-src 'none'")
	kit.Equal(t, strings.Contains(got.text, b.token) || strings.Contains(got.text, host), false)
	kit.Contains(t, b.call("GET", "/missing", "", browser).text, "<p>The cause: no such route")
	b.call("GET", connectRoute, "", browser, old).fails(http.StatusUnauthorized, "token")
}

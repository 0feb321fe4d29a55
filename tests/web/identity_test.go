package web_test

import (
	"net/http"
	"testing"
	"time"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestEachConnectionUsesTheIdentityAsItIsNow(t *testing.T) {
	t.Parallel()
	server := serveAlice(t)
	b := startBridge(t, server.Dir, "-i", "alice.pem", server.Address)
	presents := func(name, mode string, connection int) {
		t.Helper()
		server.Write("alice.pem", server.CA.Client(name).IdentityPEM())
		s := b.open(server.Address, mode)
		kit.Contains(t, s.event(), "telnet-connected")
		kit.Check(t, s.CloseNow())
		kit.Equal(t, server.Stories(connection + 1)[connection].Event("handshake").Subject, "CN="+name)
	}
	presents("bob", "", 0)

	// An expired certificate does not reach the server, which would count it against this address.
	server.Write("alice.pem", server.CA.Client("alice", pki.Valid(-48*time.Hour, -24*time.Hour)).IdentityPEM())
	kit.Contains(t, b.open(server.Address, "&mode=terminal").event(), `"type":"telnet-closed"`, "expired on")
	b.call("GET", connectRoute+query(server.Address), "", upgrade).fails(http.StatusBadGateway, "expired on")
	for _, route := range []string{connectRoute, negotiateRoute, loginRoute} {
		b.call("POST", route, fields(server.Address, `, "username": "a", "password": "b"`)).fails(http.StatusBadGateway, "expired on")
	}
	presents("alice", "&mode=terminal&accepted=1", 1)
}

func TestTimeThatEndsWhileTheIdentityIsReadIsATimeout(t *testing.T) {
	t.Parallel()
	host, dir := MuteAddress(t), kit.NewDir(t)
	dir.Write("alice.pem", pki.NewCA("ca").Client("alice").IdentityPEM())
	b := startBridge(t, dir, "-i", "alice.pem", "--timeout", "1ns", host)
	for _, route := range []string{connectRoute, negotiateRoute, loginRoute} {
		b.call("POST", route, fields(host, `, "username": "a", "password": "b"`)).fails(http.StatusGatewayTimeout, "in time")
	}
}

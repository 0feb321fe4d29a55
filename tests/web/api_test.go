package web_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestConnectReturnsTheBanner(t *testing.T) {
	t.Parallel()
	server := Listen(t, nil).Serve(func(p *Peer) { p.Say(DO + NAWS + "<b>hello</b>"); p.HalfClose() })
	b := plainBridge(t, server.Address)
	for _, got := range []answer{
		b.call("GET", connectRoute+query(server.Address)+"&timeout=60000", ""),
		b.call("GET", connectRoute+"?host=127.0.0.1", ""),
		b.call("POST", connectRoute, fields(server.Address, `, "timeout": "60000", "user": null`)),
		b.call("POST", connectRoute, query(server.Address)[1:]),
	} {
		if got.ok(); got.Host != "127.0.0.1" || got.Port != server.Port || got.Banner != "<b>hello</b>" || strings.Contains(got.text, "<") {
			t.Errorf("answer %s", got.text)
		}
	}
}

func TestNegotiateWithTelnetsd(t *testing.T) {
	t.Parallel()
	server := serveAlice(t)
	got := startBridge(t, server.Dir, "-i", "alice.pem", server.Address).call("POST", negotiateRoute, fields(server.Address, "")).ok()
	kit.Contains(t, got.text, `{"direction":"DO","option":31,"optionName":"NAWS","ourResponse":"WILL"}`, `"version":"TLS 1.3"`)
	if got.RTT <= 0 || !slices.Contains(got.NegotiatedOptions, "NAWS") {
		t.Errorf("answer %s", got.text)
	}
}

func TestLogin(t *testing.T) {
	t.Parallel()
	server := Listen(t, nil).Serve(func(p *Peer) { p.Login("open sesame", "1 failed login: Login incorrect\r\n") })
	b := plainBridge(t, server.Address)
	right := b.call("POST", loginRoute, fields(server.Address, `, "username": "alice", "password": "open sesame"`)).ok()
	if !right.Authenticated || right.RTT <= 0 || !slices.Contains(right.Messages, "sent the password") {
		t.Errorf("right password: %s", right.text)
	}
	kit.Contains(t, right.Banner, "Test OS 1.0", "box login: ")
	kit.Contains(t, right.PostAuthResponse, "alice@box:~$ ")

	wrong := b.call("POST", loginRoute, fields(server.Address, `, "username": "alice", "password": "shut sesame"`)).ok()
	if kit.Contains(t, wrong.text, `"authenticated":false`, "asked again"); strings.Contains(right.text+wrong.text+b.Output(), "sesame") {
		t.Errorf("a password was shown: %s %s %s", right.text, wrong.text, b.Output())
	}
}

func TestBadRequests(t *testing.T) {
	t.Parallel()
	host := ClosedAddress(t)
	b := plainBridge(t, host)
	for _, c := range []struct {
		method, path, body string
		status             int
		message            string
	}{
		{"GET", connectRoute, "", 400, "missing parameter: host"},
		{"POST", negotiateRoute, "{}", 400, "missing parameter: host"},
		{"POST", negotiateRoute, `{"host":`, 400, "not a JSON object"},
		{"GET", connectRoute + "?host=127.0.0.1&port=65536", "", 400, "port must be"},
		{"GET", connectRoute + query(host) + "&timeout=0", "", 400, "timeout must be"},
		{"POST", loginRoute, fields(host, `, "password": "x"`), 400, "missing parameter: username"},
		{"POST", loginRoute, fields(host, `, "username": "x"`), 400, "missing parameter: password"},
		{"POST", loginRoute, fields(host, `, "username": "x\nreboot", "password": "x"`), 400, "control character"},
		{"POST", loginRoute + "?password=x", fields(host, `, "username": "x"`), 400, "belongs in the body"},
		{"POST", connectRoute, fields(host, `, "pad": "`+strings.Repeat("x", 9000)+`"`), 413, "larger than"},
		{"GET", "/api/other", "", 404, "no such route"},
		{"GET", "/xterm", "", 404, "no such route"},
		{"GET", loginRoute, "", 405, "POST"},
		{"GET", negotiateRoute, "", 405, "POST"},
		{"PUT", connectRoute, "", 405, "GET or POST"},
		{"POST", "/", "", 405, "GET"},
	} {
		b.call(c.method, c.path, c.body).fails(c.status, c.message)
	}
}

func TestServerFailuresAreGatewayErrors(t *testing.T) {
	t.Parallel()
	server := serveAlice(t)
	server.Write("mallory.pem", server.CA.Client("mallory").IdentityPEM())
	closed, mute := ClosedAddress(t), MuteAddress(t)
	untrusted, silent := Listen(t, TLS(pki.NewCA("other").Server())).Address, Listen(t, TLS(server.CA.Server())).Address
	b := startBridge(t, server.Dir, "-i", "mallory.pem", closed, mute, untrusted, silent, server.Address)
	const credentials = `, "username": "alice", "password": "x"`
	for _, route := range []string{connectRoute, negotiateRoute, loginRoute} {
		b.call("POST", route, fields(closed, credentials)).fails(http.StatusBadGateway, "connection refused")
		b.call("POST", route, fields(untrusted, credentials)).fails(http.StatusBadGateway, "do not trust")
		b.call("POST", route, fields(server.Address, credentials)).fails(http.StatusBadGateway, "access denied")
		b.call("POST", route, fields(mute, credentials+`, "timeout": 100`)).fails(http.StatusGatewayTimeout, "in time")
	}
	b.call("POST", loginRoute, fields(silent, credentials+`, "timeout": 500`)).fails(http.StatusGatewayTimeout, "time")
}

func TestPageHasAStrictPolicyOrSaysHowToBuildIt(t *testing.T) {
	t.Parallel()
	b := startBridge(t, kit.NewDir(t), "<i>@localhost")
	got := b.call("GET", "/", "")
	policy := got.header.Get("Content-Security-Policy")
	kit.Contains(t, policy, "default-src 'none'", "frame-ancestors 'none'")
	if strings.Contains(policy, "unsafe") || got.header.Get("Referrer-Policy") != "no-referrer" {
		t.Errorf("headers %v", got.header)
	}
	if got.status == http.StatusOK {
		kit.Contains(t, got.text, "&lt;i&gt;@localhost:992")
		return
	}
	got.fails(http.StatusNotImplemented, "make web")
	kit.Contains(t, b.Output(), "make web")
}

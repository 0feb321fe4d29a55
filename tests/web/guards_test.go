package web_test

import (
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

func header(name, value string) func(*http.Request) {
	return func(r *http.Request) { r.Header.Set(name, value) }
}

func upgrade(r *http.Request) {
	r.Close = false
	r.Header.Set("Connection", "Upgrade")
	r.Header.Set("Upgrade", "websocket")
	r.Header.Set("Sec-WebSocket-Version", "13")
	r.Header.Set("Sec-WebSocket-Key", "AAAAAAAAAAAAAAAAAAAAAA==")
}

// untouched returns a server that must get no connection.
func untouched(t *testing.T) string {
	var reached atomic.Bool
	t.Cleanup(func() {
		if reached.Load() {
			t.Error("the bridge connected to the server")
		}
	})
	return Listen(t, nil).Serve(func(p *Peer) { reached.Store(true); p.Close() }).Address
}

func TestEveryRouteIsGuarded(t *testing.T) {
	t.Parallel()
	host := untouched(t)
	b := plainBridge(t, host)
	port := strings.TrimPrefix(b.address, "127.0.0.1")
	for name, c := range map[string]struct {
		edit    func(*http.Request)
		status  int
		message string
	}{
		"no token":           {func(r *http.Request) { r.Header.Del("Authorization") }, 401, "token"},
		"part of the token":  {header("Authorization", "Bearer "+b.token[:20]), 401, "token"},
		"rebound name":       {func(r *http.Request) { r.Host = "evil.example" + port }, 403, "Host"},
		"localhost prefix":   {func(r *http.Request) { r.Host = "localhost.evil.example" + port }, 403, "Host"},
		"other origin":       {header("Origin", "https://evil.example"), 403, "origins"},
		"other port":         {header("Origin", "http://127.0.0.1:1"), 403, "origins"},
		"sandboxed document": {header("Origin", "null"), 403, "origins"},
	} {
		t.Run(name, func(t *testing.T) {
			b := b
			b.t = t
			for _, path := range []string{"/", "/app.js", "/missing", connectRoute + query(host)} {
				b.call("GET", path, "", c.edit).fails(c.status, c.message)
			}
			b.call("GET", connectRoute+query(host), "", upgrade, c.edit).fails(c.status, c.message)
			for _, route := range []string{connectRoute, negotiateRoute, loginRoute} {
				b.call("POST", route, fields(host, `, "username": "a", "password": "b"`), c.edit).fails(c.status, c.message)
			}
		})
	}
}

func TestOwnNamesAndOriginAreAdmitted(t *testing.T) {
	t.Parallel()
	b := plainBridge(t, untouched(t))
	for _, host := range []string{b.address, strings.Replace(b.address, "127.0.0.1", "localhost", 1)} {
		got := b.call("GET", "/app.js?token="+b.token, "", func(r *http.Request) {
			r.Host, r.Header = host, http.Header{"Origin": {"http://" + host}}
		})
		if got.status != http.StatusOK {
			t.Errorf("%s: %d %s", host, got.status, got.text)
		}
	}
	if plainBridge(t, untouched(t)).token == b.token {
		t.Error("two bridges have the same token")
	}
}

func TestOnlyHostsOnTheCommandLine(t *testing.T) {
	t.Parallel()
	listed, other := untouched(t), untouched(t)
	b := plainBridge(t, listed)
	for _, address := range []string{other, strings.Replace(listed, "127.0.0.1", "127.0.0.2", 1)} {
		for _, route := range []string{connectRoute, negotiateRoute, loginRoute} {
			b.call("POST", route, fields(address, `, "username": "a", "password": "b"`)).fails(403, "not on the command line")
		}
		b.call("GET", connectRoute+query(address), "", upgrade).fails(403, "not on the command line")
	}
	b.call("GET", connectRoute+query(listed)+"&user=root", "").fails(403, "not on the command line")
}

func TestListensOnlyOnLoopback(t *testing.T) {
	t.Parallel()
	dir := kit.NewDir(t)
	// With no host, a bridge that let the address through still binds nothing.
	for _, address := range []string{"0.0.0.0:0", ":0", "[::]:0", "192.0.2.1:0", "example.com:0"} {
		process := kit.StartProcess(t, dir.Command(kit.Build(t, "telnets-web"), "--listen", address))
		if status := process.Wait(); status != 2 || !strings.Contains(process.Output(), "only on loopback") {
			t.Errorf("%s: status %d, %s", address, status, process.Output())
		}
	}
	startBridge(t, dir, "--listen", "localhost:0", "localhost")
}

func TestOpenConnectionsAreBounded(t *testing.T) {
	t.Parallel()
	host := Listen(t, nil).Serve(func(p *Peer) { p.Say("hi") }).Address
	b := plainBridge(t, host)
	var last socket
	for range 64 {
		last = b.open(host, "")
	}
	b.call("GET", connectRoute+query(host), "").fails(503, "already open")
	kit.Check(t, last.CloseNow())
	kit.Eventually(t, "a free slot", func() bool { return b.call("GET", connectRoute+query(host), "").Success })
}

package main

import (
	"context"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"

	"telnetsd/tests/client/scripted"
	"telnetsd/tests/kit"
)

// This test is here, not in tests/web, to shorten the interval.
func TestPingsKeepASocketAliveAndFindADeadOne(t *testing.T) {
	server := scripted.Listen(t, nil)
	b, _, err := configure([]string{"--plain", "--config", "none", server.Address})
	kit.Check(t, err)
	web := httptest.NewUnstartedServer(b)
	b.address, b.pingInterval = web.Listener.Addr().String(), 500*time.Millisecond
	web.Start()
	defer web.Close()

	var pings atomic.Int32
	url := web.URL + "/api/telnet/connect?host=127.0.0.1&token=" + b.token
	conn, _, err := websocket.Dial(t.Context(), url, &websocket.DialOptions{
		OnPingReceived: func(context.Context, []byte) bool { return pings.Add(1) < 3 },
	})
	kit.Check(t, err)
	go func() {
		for err == nil {
			_, _, err = conn.Read(t.Context())
		}
	}()
	server.Accept().Rest()
	if got := pings.Load(); got != 3 {
		t.Errorf("closed after %d pings, of which 2 were answered", got)
	}
}

// Package web_test drives the built telnets-web: its API here, and with the
// build tag system, its page in Chromium.
package web_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"telnetsd/tests/kit"
)

const (
	connectRoute   = "/api/telnet/connect"
	negotiateRoute = "/api/telnet/negotiate"
	loginRoute     = "/api/telnet/login"
)

// bridge is a running telnets-web.
type bridge struct {
	*kit.Process
	t                   *testing.T
	url, address, token string
}

var printedURL = regexp.MustCompile(`(?m)^http://(127\.0\.0\.1:\d+)/\?token=(\w{26,})$`)

func startBridge(t *testing.T, dir *kit.Dir, args ...string) bridge {
	t.Helper()
	return awaitBridge(t, dir.Command(kit.Build(t, "telnets-web"), args...))
}

func awaitBridge(t *testing.T, cmd *exec.Cmd) bridge {
	t.Helper()
	process := kit.StartProcess(t, cmd)
	kit.Eventually(t, "the URL", func() bool { return printedURL.MatchString(process.Output()) })
	found := printedURL.FindStringSubmatch(process.Output())
	return bridge{process, t, found[0], found[1], found[2]}
}

func plainBridge(t *testing.T, hosts ...string) bridge {
	t.Helper()
	return startBridge(t, kit.NewDir(t), append(hosts, "--plain")...)
}

// serveAlice starts telnetsd, with alice.pem in its folder.
func serveAlice(t *testing.T) *kit.Server {
	server := kit.Start(t, kit.Rule("alice"))
	server.Write("alice.pem", server.CA.Client("alice").IdentityPEM())
	return server
}

// query and fields name a host in a URL and in JSON.
func query(address string) string {
	host, port, _ := net.SplitHostPort(address)
	return "?host=" + host + "&port=" + port
}

func fields(address, more string) string {
	host, port, _ := net.SplitHostPort(address)
	return fmt.Sprintf(`{"host": %q, "port": %s%s}`, host, port, more)
}

type answer struct {
	t      *testing.T
	status int
	header http.Header
	text   string

	Success, Authenticated, Silent        bool
	Host, Banner, PostAuthResponse, Error string
	Port                                  int
	RTT                                   float64
	Messages, NegotiatedOptions           []string
}

// call makes a request with the token, which edits may change.
func (b bridge) call(method, path, body string, edits ...func(*http.Request)) answer {
	b.t.Helper()
	request, err := http.NewRequestWithContext(patient(b.t), method, "http://"+b.address+path, strings.NewReader(body))
	kit.Check(b.t, err)
	request.Close = true
	request.Header.Set("Authorization", "Bearer "+b.token)
	for _, edit := range edits {
		edit(request)
	}
	response, err := http.DefaultClient.Do(request)
	kit.Check(b.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	kit.Check(b.t, err)
	a := answer{t: b.t, status: response.StatusCode, header: response.Header, text: string(text)}
	if a.header.Get("Content-Type") == "application/json" {
		kit.Check(b.t, json.Unmarshal(text, &a))
	}
	return a
}

func (a answer) ok() answer {
	a.t.Helper()
	if a.status != http.StatusOK || !a.Success {
		a.t.Fatalf("%d %s", a.status, a.text)
	}
	return a
}

// fails checks for a JSON error.
func (a answer) fails(status int, message string) {
	a.t.Helper()
	if a.status != status || a.Success || !strings.Contains(a.Error, message) {
		a.t.Errorf("got %d %.200s, want %d and %q", a.status, a.text, status, message)
	}
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), kit.Patience)
	t.Cleanup(cancel)
	return ctx
}

// socket is the browser's end of a WebSocket.
type socket struct {
	*websocket.Conn
	t   *testing.T
	ctx context.Context
}

func (b bridge) open(address, more string) socket {
	b.t.Helper()
	ctx := patient(b.t)
	conn, _, err := websocket.Dial(ctx, "ws://"+b.address+connectRoute+query(address)+"&token="+b.token+more, nil)
	kit.Check(b.t, err)
	conn.SetReadLimit(-1)
	b.t.Cleanup(func() { _ = conn.CloseNow() })
	return socket{conn, b.t, ctx}
}

func (s socket) send(kind websocket.MessageType, data string) {
	s.t.Helper()
	kit.Check(s.t, s.Write(s.ctx, kind, []byte(data)))
}

// event skips data, and returns the next text message.
func (s socket) event() string {
	s.t.Helper()
	for {
		kind, data, err := s.Read(s.ctx)
		kit.Check(s.t, err)
		if kind == websocket.MessageText {
			return string(data)
		}
	}
}

// until returns the data up to the message that completes text.
func (s socket) until(text string) string {
	s.t.Helper()
	var got []byte
	for !strings.Contains(string(got), text) {
		kind, data, err := s.Read(s.ctx)
		if err != nil || kind != websocket.MessageBinary {
			s.t.Fatalf("waiting for %q after %.200q: got %q, %v", text, got, data, err)
		}
		got = append(got, data...)
	}
	return string(got)
}

func (s socket) closesWith(want websocket.StatusCode) {
	s.t.Helper()
	for {
		if _, _, err := s.Read(s.ctx); err != nil {
			if websocket.CloseStatus(err) != want {
				s.t.Errorf("closed with %v, want %v", err, want)
			}
			return
		}
	}
}

package web_test

import (
	"fmt"
	"testing"

	"github.com/coder/websocket"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

func TestEchoEventsAndCommands(t *testing.T) {
	t.Parallel()
	server := Listen(t, nil)
	s, peer := plainBridge(t, server.Address).open(server.Address, "&mode=terminal&echo=1"), server.Accept()
	s.event()
	kit.Contains(t, s.event(), `"type":"telnet-echo"`, `"serverEchoes":false`)
	peer.Say(WILL + Echo + "Password:")
	_, first, err := s.Read(s.ctx)
	kit.Check(t, err)
	kit.Contains(t, string(first), `"serverEchoes":true`)
	s.until("Password:")
	peer.Say(WONT + Echo)
	kit.Contains(t, s.event(), `"serverEchoes":false`)

	s.send(binary, "a")
	s.send(text, `{"type":"break"}`)
	s.send(text, `{"type":"interrupt"}`)
	peer.Want(DO + Echo + DONT + Echo + "a" + BRK + IAC + "\xf4")
}

func TestTheEndingIsTold(t *testing.T) {
	t.Parallel()
	server := serveAlice(t)
	server.Write("bob.pem", server.CA.Client("bob").IdentityPEM())
	closing := func(b bridge, code websocket.StatusCode) string {
		s := b.open(server.Address, "&mode=terminal")
		s.event()
		defer s.closesWith(code)
		return s.event()
	}
	alice := startBridge(t, server.Dir, "-i", "alice.pem", server.Address)
	serveScript(server, "exit 0", "")
	kit.Contains(t, closing(alice, websocket.StatusNormalClosure),
		`"reason":"the server ended the session","ending":{"reason":"shell_exit","exitStatus":0}`)
	serveScript(server, "echo bye; exit 42", "")
	credentials := `, "username": "` + kit.Account().Name + `", "password": ""`
	kit.Contains(t, alice.call("POST", loginRoute, fields(server.Address, credentials)).text,
		`"ending":{"reason":"shell_exit","exitStatus":42}`)
	serveScript(server, "read line", `max_duration = "1s"`)
	kit.Contains(t, closing(alice, websocket.StatusNormalClosure),
		`"outcome":"closed"`, "time limit", `"cutOff":true,"ending":{"reason":"max_duration"}`)

	// This refusal comes before any negotiation.
	kit.Contains(t, closing(startBridge(t, server.Dir, "-i", "bob.pem", server.Address), websocket.StatusInternalError),
		`"outcome":"refused"`, `"ending":{"reason":"access_denied"}`)
}

// serveScript makes a sh script the command of alice's profile.
func serveScript(server *kit.Server, script, settings string) {
	server.Configure(kit.Config{Policy: kit.Rule("alice") +
		fmt.Sprintf("profile \"shell\" {\ncommand = [%q]\n%s\n}\n", server.Script("program", script), settings)})
}

package web_test

import (
	"net/http"
	"strings"
	"testing"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

func TestAProbeTimesOutWhileTheCertificateIsNotJudged(t *testing.T) {
	t.Parallel()
	server, b, _ := judging(t, false)
	for _, route := range []string{connectRoute, negotiateRoute} {
		b.call("POST", route, fields(server.Address, `, "timeout": 1000`)).fails(http.StatusGatewayTimeout, "time")
	}
}

func TestAnEchoedPasswordIsNotInTheAnswer(t *testing.T) {
	t.Parallel()
	server := Listen(t, nil).Serve(func(p *Peer) {
		p.Say("login: ")
		p.Await("\n")
		p.Say("Password: ")
		p.Await("\n")
		p.Dribble("\r\n%LINK-3-UPDOWN: Gi0/1 is up\r\nopen sesame\r\nWelcome\r\nrouter# ")
	})
	got := plainBridge(t, server.Address).
		call("POST", loginRoute, fields(server.Address, `, "username": "alice", "password": "open sesame"`)).ok()
	kit.Contains(t, got.PostAuthResponse, "Gi0/1 is up", "Welcome")
	kit.Equal(t, strings.Contains(got.text, "sesame"), false)
}

//go:build system

// Package core_test follows a certificate to a shell through the shipped units.
package core_test

import (
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// noPenalty is for tests that are refused many times from one address.
const noPenalty = "limits {\n  failures = 0\n}\n"

// fullStory is the audit trail of a session that ends with its shell.
var fullStory = []string{"connect ok", "handshake ok", "authorize ok", "launch ok", "close shell_exit"}

// eachListener runs test under the socket unit, and then under xinetd.
func eachListener(t *testing.T, h *hosttest.Host, test func(t *testing.T, h *hosttest.Host)) {
	h.Run("systemctl enable --now telnetsd.socket")
	t.Run("systemd", func(t *testing.T) { test(t, h.For(t)) })
	h.Run("systemctl disable --now telnetsd.socket")
	h.StartXinetd()
	t.Run("xinetd", func(t *testing.T) { test(t, h.For(t)) })
}

// A realClient is a command that connects with an identity file.
type realClient struct {
	name    string
	command func(identity string) string
}

var realClients = []realClient{
	{"telnets", func(identity string) string { return "telnets --identity " + identity + " localhost" }},
	{"s_client", func(identity string) string {
		return "openssl s_client -quiet -connect localhost:992 -verify_return_error -cert " + identity + " -CAfile " + identity
	}},
}

// storyOf returns the records of the one connection that connect makes.
func storyOf(h *hosttest.Host, connect func()) kit.Story {
	before := len(h.Stories(0))
	connect()
	return h.Stories(before + 1)[before]
}

// serveAlice starts the socket unit with one user, and one rule that maps her.
func serveAlice(h *hosttest.Host, policy string) {
	h.AddUser("alice", "")
	h.Serve(kit.Config{Policy: hosttest.Rule("alice") + policy})
}

func expectEqual(t *testing.T, what, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

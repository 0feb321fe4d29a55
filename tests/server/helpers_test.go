// Package server_test drives the built telnetsd without root.
package server_test

import (
	"strconv"
	"strings"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/proc"
)

// noPenalty is for tests that fail often from one address.
const noPenalty = "\nlimits { failures = 0 }\n"

func launched(closeReason string) []string {
	return []string{"connect ok", "handshake ok", "authorize ok", "launch ok", "close " + closeReason}
}

// alice starts a server with her rule and more policy, and logs her in.
func alice(t *testing.T, policy string) (*kit.Server, *kit.Session) {
	t.Helper()
	server := kit.Start(t, kit.Rule("alice")+policy)
	session := server.Dial(server.CA.Client("alice"))
	alive(t, session)
	return server, session
}

func alive(t *testing.T, session *kit.Session) {
	t.Helper()
	kit.Equal(t, session.Run("echo $((6*7))"), "42")
}

func gone(t *testing.T, pids ...int) {
	t.Helper()
	for _, pid := range pids {
		kit.Eventually(t, "a process to end", func() bool { return !proc.Local.Alive(pid) })
	}
}

func lacks(t *testing.T, text, part string) {
	t.Helper()
	if strings.Contains(text, part) {
		t.Errorf("%q is in %q", part, text)
	}
}

// pid has the shell print a process id.
func pid(t *testing.T, session *kit.Session, command string) int {
	t.Helper()
	session.Send(command + "\r")
	n, err := strconv.Atoi(session.ExpectMatch(`pid=(\d+)\s`)[1])
	kit.Check(t, err)
	return n
}

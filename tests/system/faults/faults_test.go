//go:build system

// Package faults_test breaks things under a running server. Each fault must end
// with nobody wrongly let in and nothing left behind.
package faults_test

import (
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// shellMark exists once a shell of alice's has started. Unlike the audit
// trail, it does not take the server's word.
const shellMark = "/tmp/shell-started"

func addAlice(h *hosttest.Host, password string) {
	h.AddUser("alice", password)
	h.WriteFile("/home/alice/.bash_profile", []byte("touch "+shellMark+"\n"), 0o644)
}

// logIn returns a shell of alice's that has proved to work.
func logIn(t *testing.T, h *hosttest.Host) *kit.Session {
	t.Helper()
	shell := h.Dial(h.CA.Client("alice"))
	expectWorking(t, shell)
	h.Run("rm " + shellMark)
	return shell
}

func expectWorking(t *testing.T, shell *kit.Session) {
	t.Helper()
	if got := shell.Run("id -un"); got != "alice" {
		t.Fatalf("id -un gives %q", got)
	}
}

func logOut(shell *kit.Session) {
	shell.Send("exit\r")
	shell.ExpectClose()
	shell.Close()
}

// expectRefused has alice connect, be told no, and get no shell.
func expectRefused(t *testing.T, h *hosttest.Host) *kit.Session {
	t.Helper()
	session := h.Dial(h.CA.Client("alice"))
	if output := session.ExpectClose(); !strings.Contains(output, "telnetsd: access denied") {
		t.Errorf("the client reads %q", output)
	}
	session.Close()
	expectNoShell(t, h)
	return session
}

func expectNoShell(t *testing.T, h *hosttest.Host) {
	t.Helper()
	if h.Succeeds("rm " + shellMark) {
		t.Error("a shell was started")
	}
}

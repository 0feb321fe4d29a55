//go:build system

// Package ctl tests telnetsctl against real systemd and its journal.
package ctl

import (
	"encoding/json"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func mustContain(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%q is missing from:\n%s", want, text)
		}
	}
}

func TestSessionsKillAndLog(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.Serve(kit.Config{Policy: hosttest.Rule("alice")})
		mustContain(t, h.Run("telnetsctl log; telnetsctl sessions"), "No connections in the journal", "No open sessions")

		session := h.Dial(h.CA.Client("alice"))
		id, tty := session.Run("echo $TELNETS_CONNECTION"), strings.TrimPrefix(session.Run("tty"), "/dev/")
		mustContain(t, h.Run("telnetsctl sessions"), id, "alice", "CN=alice", tty, session.LocalAddr().String())
		mustContain(t, h.RunAs("alice", "! /usr/local/sbin/telnetsctl kill "+id), "only root")

		// Any user can write to the journal under the server's name.
		messageID := h.Journal("TELNETS_CONNECTION=" + id)[0]["MESSAGE_ID"]
		h.RunAs("alice", `printf '%s\n' SYSLOG_IDENTIFIER=telnetsd MESSAGE=forged MESSAGE_ID=`+messageID+
			` TELNETS_CONNECTION=`+id+` TELNETS_EVENT=connect TELNETS_REASON=forged TELNETS_PEER_PORT=1 | logger --journald`)
		h.Until("journalctl -q TELNETS_REASON=forged | grep .")

		h.Run("telnetsctl kill " + id)
		mustContain(t, session.ExpectClose(), "telnetsd: ")
		mustContain(t, h.Run("telnetsctl sessions"), "No open sessions")
		var story kit.Story
		kit.Check(t, json.Unmarshal([]byte(h.Until("telnetsctl log "+id+" | grep -q killed && telnetsctl log --json "+id)), &story))
		story.Expect(t, "connect ok", "handshake ok", "authorize ok", "launch ok", "close killed")

		// A refused user is told an id, and that is all the operator needs.
		refusedID := h.Dial(h.CA.Client("mallory")).ExpectMatch(`connection (\w+)\)`)[1]
		mustContain(t, h.Until("telnetsctl log "+refusedID+" | grep -A9 -B9 ' close '"), "CN=mallory", "unmapped", "telnetsctl explain")
		mustContain(t, h.Run("telnetsctl log"), id, refusedID)
	})
}

func TestCheckFindsWhatTheMachineLacks(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.Configure(kit.Config{Policy: hosttest.Rule("alice", `password = "pam"`)})
		h.Run("telnetsctl check --strict")
		h.Run("rm /etc/pam.d/remote /etc/pam.d/telnets /usr/local/libexec/telnetsd/telnets-pam; userdel _telnetsd")
		mustContain(t, h.Run("! telnetsctl check"),
			"/etc/pam.d/remote: warning", "/etc/pam.d/telnets: error", "needs the PAM helper", "no account _telnetsd")
	})
}

func TestIssueUnderSudoGivesTheCallerTheFile(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.WriteFile("/etc/sudoers.d/alice", []byte("alice ALL=(ALL) NOPASSWD: ALL\n"), 0o440)
		mustContain(t, h.RunAs("alice", "! /usr/local/sbin/telnetsctl init"), "hint: run it as root")
		h.RunAs("alice", "sudo telnetsctl init; sudo telnetsctl issue alice; sudo telnetsctl issue alice --out /srv/kept.pem")
		mustContain(t, h.Run("stat -c '%n %U %a' /home/alice/alice.pem /srv/kept.pem"), "alice.pem alice 600", "kept.pem root 600")

		// Root is whoever has uid 0, under any name.
		h.Run("useradd --non-unique --uid 0 toor")
		mustContain(t, h.Run("! telnetsctl issue toor"), "toor has uid 0")
	})
}

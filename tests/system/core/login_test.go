//go:build system

package core_test

import (
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestFirstLoginAsTheManualSays(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.WriteFile("/etc/sudoers.d/alice", []byte("alice ALL=(ALL) NOPASSWD: ALL\n"), 0o440)
		h.Run("telnetsctl init --host localhost; telnetsctl issue alice")

		eachListener(t, h, func(t *testing.T, h *hosttest.Host) {
			for _, client := range realClients {
				t.Run(client.name, func(t *testing.T) { logIn(t, h.For(t), client) })
			}
		})
		h.ExpectNothingLeft()
	})
}

func logIn(t *testing.T, h *hosttest.Host, client realClient) {
	var tty, connection string
	story := storyOf(h, func() {
		shell := h.Spawn(client.command("alice.pem"))
		expectEqual(t, "id", shell.Run("id -un"), "alice")
		expectEqual(t, "sudo", shell.Run("sudo id -un | cat"), "root")
		tty, connection = strings.TrimPrefix(shell.Run("tty"), "/dev/"), shell.Run("echo $TELNETS_CONNECTION")

		session := shell.Run("echo $XDG_SESSION_ID")
		kit.Contains(t, h.Run("loginctl list-sessions | awk '$1 == \""+session+"\"'"), "alice", tty)
		kit.Contains(t, h.Run("loginctl show-session "+session), "Name=alice", "RemoteHost=")

		shell.Send("exit 3\r")
		shell.ExpectClose()
	})
	story.Expect(t, fullStory...)
	last := story.Event("close")
	expectEqual(t, "the close record", strings.Join([]string{last.Connection, last.Subject, last.Account, last.TTY}, " "),
		connection+" CN=alice alice "+tty)

	messages := strings.Split(h.Run("journalctl -t telnetsd -o cat | grep "+connection), "\n")
	if len(messages) != len(fullStory) {
		t.Fatalf("journalctl shows %q", messages)
	}
	for i, message := range messages {
		kit.Contains(t, message, fullStory[i]+" peer="+last.Peer)
	}
}

func TestDetachedTmuxOutlivesItsUnit(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		serveAlice(h, "")
		// Without pam_systemd the session stays in the unit's cgroup, where
		// KillMode decides its fate.
		h.Run("sed -i /pam_systemd/d /etc/pam.d/common-session")
		shell := h.Dial(h.CA.Client("alice"))
		shell.Run("tmux new-session -d -s kept")
		kit.Contains(t, shell.Run("cat /proc/self/cgroup"), "telnetsd@")

		h.Run("systemctl stop 'telnetsd@*'")
		kit.Contains(t, shell.ExpectClose(), "shutting down")
		expectEqual(t, "reason", h.Story(shell).Event("close").Reason, "shutdown")
		h.RunAs("alice", "tmux has-session -t kept; tmux kill-server")
		h.ExpectNothingLeft()
	})
}

func TestRestartingTheSocketKeepsSessions(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		serveAlice(h, "")
		shell := h.Dial(h.CA.Client("alice"))
		shell.Run("true")
		h.Run("systemctl daemon-reload; systemctl restart telnetsd.socket")
		expectEqual(t, "the old session", shell.Run("id -un"), "alice")
		expectEqual(t, "a new session", h.Dial(h.CA.Client("alice")).Run("id -un"), "alice")
	})
}

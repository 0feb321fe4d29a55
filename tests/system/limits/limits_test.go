//go:build system

// Package limits_test holds the installed server to docs/reference/limits.md: behind a real
// balancer, under fail2ban, and with a full state folder.
package limits_test

import (
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

const password = "correct horse"

func TestLimits(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", password)
		h.AddUser("bob", password)
		h.Serve(kit.Config{Policy: hosttest.Rule("alice")})
		for _, scenario := range []struct {
			name string
			run  func(*testing.T, *hosttest.Host)
		}{
			{"fail2ban", fail2banCountsWhatThePenaltyCounts}, // It needs the journal to itself.
			{"local account", aLocalAccountHasNoSay},
			{"chatter", aRefusedClientCannotKeepItsSlot},
			{"other clients", otherClientsLearnTheirAccounts},
			{"haproxy", behindHAProxy},
			{"full disk", aFullStateFolderRefusesNobody},
		} {
			t.Run(scenario.name, func(t *testing.T) { scenario.run(t, h.For(t)) })
		}
	})
}

func configure(h *hosttest.Host, limits, policy string) {
	h.Configure(kit.Config{Policy: hosttest.Rule("alice") + "limits {\npenalty = \"1h\"\n" + limits + "\n}\n" + policy})
}

func dial(t *testing.T, h *hosttest.Host, from, name string) *kit.Session {
	t.Helper()
	return h.Client(h.CA.Client(name)).Open(t, h.DialTCP(from, hosttest.Address))
}

func logIn(t *testing.T, h *hosttest.Host, from string) {
	t.Helper()
	session := dial(t, h, from, "alice")
	kit.Equal(t, session.Run("id -un"), "alice")
	logOut(h, session)
}

func logOut(h *hosttest.Host, session *kit.Session) {
	session.Send("exit\r")
	session.ExpectClose()
	session.Close()
	h.Story(session)
}

// say connects, sends text, leaves, and returns the reason of the close record.
func say(h *hosttest.Host, from, text string) string {
	conn := h.DialTCP(from, hosttest.Address)
	_, _ = conn.Write([]byte(text)) // The server may have closed already.
	conn.Close()
	return ending(h, conn)
}

func ending(h *hosttest.Host, client kit.Endpoint) string { return h.WaitEvent(client, "close").Reason }

func aLocalAccountHasNoSay(t *testing.T, h *hosttest.Host) {
	configure(h, "failures = 1", "")
	say(h, "127.0.3.1", "junk")
	for _, attempt := range []string{"cat slots", "cat failures", "rm -f failures", "touch new"} {
		if _, err := h.Host.RunAs("bob", "cd /run/telnetsd; "+attempt); err == nil {
			t.Errorf("bob could %s", attempt)
		}
	}
	kit.Equal(t, say(h, "127.0.3.1", "junk"), "source_penalized")
	h.Run("rm /run/telnetsd/failures")
	logIn(t, h, "127.0.3.1")
}

// The gateway reads on after a refusal, so that a reset does not destroy its alert.
func aRefusedClientCannotKeepItsSlot(t *testing.T, h *hosttest.Host) {
	configure(h, "unauthenticated_source = 1", "")
	conn := h.DialTCP("127.0.4.1", hosttest.Address)
	kit.Eventually(t, "the server to stop reading", func() bool {
		_, err := conn.Write([]byte("junk"))
		return err != nil
	})
	kit.Eventually(t, "the slot", func() bool { return say(h, "127.0.4.1", "") == "handshake_failed" })
}

func aFullStateFolderRefusesNobody(t *testing.T, h *hosttest.Host) {
	const (
		noBlocks = "cat /dev/zero >/run/telnetsd/filler || true"
		noInodes = "i=0; while touch /run/telnetsd/filler$i; do i=$((i+1)); done"
	)
	configure(h, "failures = 1", "")
	for name, fill := range map[string]string{"blocks": noBlocks, "inodes": noInodes} {
		for _, used := range []bool{false, true} {
			t.Log(name, "run out; the folder has been used:", used)
			h.Run("mount -t tmpfs -o size=1m,nr_inodes=32,mode=700 tmpfs /run/telnetsd")
			if used {
				logIn(t, h, "127.0.5.1")
			}
			h.Run(fill)
			logIn(t, h, "127.0.5.1")
			kit.Equal(t, say(h, "127.0.5.2", "junk"), "not_tls")
			kit.Equal(t, say(h, "127.0.5.2", "junk") == "source_penalized", used)
			h.Run("umount --lazy /run/telnetsd")
		}
	}
	kit.Contains(t, h.Run("journalctl -t telnetsd -o cat"), "suspended until state_dir has room", "was not counted")
}

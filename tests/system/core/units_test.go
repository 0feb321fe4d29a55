//go:build system

package core_test

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"telnetsd/tests/host"
	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestUnitsAreValidAndPullInRenewal(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		expectEqual(t, "systemd-analyze", h.Run(`systemd-analyze verify --man=no /usr/local/lib/systemd/system/telnetsd* >said 2>&1
			if systemctl --version | grep -q '^systemd 252 '; then sed -i /PollLimitIntervalSec/d said; fi; cat said`), "")
		expectEqual(t, "the state folder", h.Run("stat -c '%U %a' /run/telnetsd"), "root 700")
		h.Run("telnetsctl init --host localhost; systemctl enable --now telnetsd.socket")
		h.Until("systemctl is-active telnetsd-renew.timer && systemctl is-active telnetsd-crl-fetch.timer")
	})
}

// burst opens count connections without waiting for the listener.
func burst(h *hosttest.Host, count int, source func(int) string) []net.Conn {
	conns := make([]net.Conn, count)
	for i := range conns {
		conns[i] = h.DialTCP(source(i), hosttest.Address)
	}
	return conns
}

func TestBurstOfRefusalsLeavesTheListenerUp(t *testing.T) {
	const count = 400
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.Configure(kit.Config{Policy: hosttest.Rule("alice") + `deny_from = ["127.0.1.0/24"]`})
		eachListener(t, h, func(t *testing.T, h *hosttest.Host) {
			// A slow machine takes no 200 connections in 2 s, so ask for the setting too.
			expectEqual(t, "the trigger limit", h.Run("systemctl show -P TriggerLimitIntervalUSec telnetsd.socket"), "0")
			if limit := h.Run("systemctl show -P PollLimitIntervalUSec telnetsd.socket"); h.Release != host.Debian12 {
				expectEqual(t, "the poll limit", limit, "0")
			}
			before := len(h.Stories(0))
			// xinetd's queue holds 64, and the kernel retries the rest only slowly.
			for range count / 50 {
				for _, conn := range burst(h, 50, func(i int) string { return fmt.Sprintf("127.0.1.%d", i+1) }) {
					expectEqual(t, "sent to a denied source", readAll(t, conn), "")
				}
			}
			for _, story := range h.Stories(before + count)[before:] {
				story.Expect(t, "connect source_denied", "close source_denied")
			}
			h.ExpectNothingLeft()
			expectEqual(t, "failed units", h.Run("systemctl --failed --no-legend"), "")

			shell := h.Dial(h.CA.Client("alice"))
			expectEqual(t, "id", shell.Run("id -un"), "alice")
			shell.Close()
			h.Story(shell)
		})
	})
}

func TestFailedUnitsDoNotPileUp(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		serveAlice(h, "")
		// A refusal exits 0, so it takes a crash to fail a unit.
		h.WriteFile("/etc/systemd/system/telnetsd@.service.d/crash.conf", []byte("[Service]\nExecStart=\nExecStart=/bin/false\n"), 0o644)
		h.Run("systemctl daemon-reload")
		for range 5 {
			expectEqual(t, "sent to the client", readAll(t, h.DialTCP("", hosttest.Address)), "")
		}
		h.Until("journalctl -t systemd | grep 'telnetsd@.*Failed with result'")
		h.ExpectNothingLeft()
	})
}

func TestOneAddressCannotTakeEverySlot(t *testing.T) {
	const perSource = 256
	// With telnetsd's own limits out of the way, only the listener's remain.
	const limits = "limits {\n  unauthenticated = 1000\n  unauthenticated_source = 1000\n  handshake_timeout = \"5m\"\n  failures = 0\n}\n"
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.Configure(kit.Config{Policy: hosttest.Rule("alice") + limits})
		eachListener(t, h, func(t *testing.T, h *hosttest.Host) {
			var held []net.Conn
			for len(held) < perSource {
				held = append(held, burst(h, 32, func(int) string { return "127.0.0.2" })...)
				h.WaitEvent(held[len(held)-1], "connect")
			}
			expectEqual(t, "sent past the limit", readAll(t, h.DialTCP("127.0.0.2", hosttest.Address)), "")
			shell := h.Dial(h.CA.Client("alice"))
			expectEqual(t, "a user elsewhere", shell.Run("id -un"), "alice")
			shell.Close()
			for _, conn := range held {
				conn.Close()
			}
			h.ExpectNothingLeft()
		})
	})
}

func TestShellInheritsNoHardening(t *testing.T) {
	// The host's own seccomp filter and bounding set apply to every process in it.
	const probe = `grep -E '^(NoNewPrivs|Seccomp_filters|CapBnd)' /proc/%s/status; readlink /proc/%[1]s/ns/mnt /proc/%[1]s/ns/net /proc/%[1]s/ns/user`
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.Configure(kit.Config{Policy: hosttest.Rule("alice")})
		eachListener(t, h, func(t *testing.T, h *hosttest.Host) {
			shell := h.Dial(h.CA.Client("alice"))
			pid := shell.Run("echo $$")
			expectEqual(t, "the shell against init", h.Run(fmt.Sprintf(probe, pid)), h.Run(fmt.Sprintf(probe, "1")))
			kit.Contains(t, string(h.ReadFile(fmt.Sprintf("/proc/%d/environ", h.Connection(shell).Monitor))), "GOMAXPROCS=1")
			expectEqual(t, "$GOMAXPROCS", shell.Run("echo $GOMAXPROCS"), "")
			expectEqual(t, "signals", strings.Join(strings.Fields(shell.Run(`\grep -E '^Sig(Blk|Ign)' /proc/self/status`)), " "),
				"SigBlk: 0000000000000000 SigIgn: 0000000000000000")
			shell.Close()
		})
	})
}

func TestXinetdMistakesStayOffTheWire(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.Configure(kit.Config{Policy: hosttest.Rule("alice") + "no_such_key = 1\n"})
		h.StartXinetd()
		conn := h.DialTCP("", hosttest.Address)
		expectEqual(t, "sent after a bad configuration", readAll(t, conn), "")
		story := h.Story(conn)
		story.Expect(t, "connect config_error", "close config_error")
		kit.Contains(t, story[0].Detail, "telnetsd.hcl:", "no_such_key")

		for _, flag := range []string{"--no-such-flag", "--help", "--version"} {
			h.Run(`sed -i '/server_args/d; /^\sserver /a server_args = ` + flag + `' /etc/xinetd.d/telnetsd`)
			h.StartXinetd()
			expectEqual(t, "sent after "+flag, readAll(t, h.DialTCP("", hosttest.Address)), "")
		}
		h.Until("journalctl -t telnetsd | grep no-such-flag")
	})
}

func TestIPv4PeerOnADualStackSocketIsUnmapped(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.Configure(kit.Config{Policy: hosttest.Rule("alice", `from = ["127.0.0.7/32", "::1/128"]`)})
		eachListener(t, h, func(t *testing.T, h *hosttest.Host) {
			for peer, address := range map[string]string{"127.0.0.7": hosttest.Address, "::1": "[::1]:992"} {
				shell := h.Client(h.CA.Client("alice")).Open(t, h.DialTCP(peer, address))
				expectEqual(t, "$REMOTEHOST", shell.Run("echo $REMOTEHOST"), peer)
				expectEqual(t, "login -h", h.Run("loginctl show-session -P RemoteHost "+shell.Run("echo $XDG_SESSION_ID")), peer)
				expectEqual(t, "the record", h.WaitEvent(shell, "launch").Peer, peer)
				shell.Close()
			}
		})
	})
}

// readAll returns what the server sends until it closes or resets.
func readAll(t *testing.T, conn net.Conn) string {
	t.Helper()
	defer conn.Close()
	sent, _ := kit.NewSession(t, conn).Drain()
	return sent
}

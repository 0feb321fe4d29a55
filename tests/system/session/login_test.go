//go:build system

package session_test

import (
	"strings"
	"syscall"
	"testing"

	"telnetsd/tests/host"
	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestLogin(t *testing.T) {
	scenarios(t,
		scenario{"input before the prompt", typeAhead},
		scenario{"nologin", nologin},
		scenario{"expired account and locked password", expiredAndLocked},
		scenario{"limits and loginuid apply", limitsApply},
		scenario{"root by uid", rootByUID},
		scenario{"USER picks among the accounts", userPicks},
		scenario{"account from another NSS source", directoryAccount},
		scenario{"stopped during a slow lookup", stoppedDuringLookup},
		scenario{"vanishing client", vanishingClient},
		scenario{"dead peer", deadPeer},
		scenario{"recording plays", recordingPlays},
		scenario{"revocation", revocation},
	)
}

func typeAhead(t *testing.T, h *hosttest.Host) {
	h.WriteFile("alice.pem", h.CA.Client("alice").IdentityPEM(), 0o600)
	for range 5 {
		kit.Contains(t, h.Run(`printf 'id\nexit\n' | telnets --identity alice.pem localhost`), "(alice)", "logout")
		session := dial(h, "alice")
		session.Send("id\rexit\r")
		kit.Contains(t, session.ExpectClose(), "(alice)")
	}
}

func nologin(t *testing.T, h *hosttest.Host) {
	configure(h, hosttest.Rule("alice")+hosttest.Rule("root", "allow_root = true"))
	for _, path := range []string{"/etc/nologin", "/run/nologin"} {
		h.WriteFile(path, []byte("Back at noon.\n"), 0o644)
		session := dial(h, "alice")
		kit.Contains(t, session.ExpectClose(), "Back at noon.\r\ntelnetsd: access denied")
		h.Story(session).Expect(t, steps("authorize nologin", "close nologin")...)
		kit.Equal(t, dial(h, "root").Run("id -u"), "0")
		h.Run("rm " + path)
	}
}

func expiredAndLocked(t *testing.T, h *hosttest.Host) {
	h.AddUser("carol", password)
	configure(h, hosttest.Rule("carol"))
	h.Run("usermod --lock carol")
	kit.Equal(t, dial(h, "carol").Run("id -un"), "carol")

	h.Run("usermod --expiredate 2001-01-01 carol")
	session := dial(h, "carol")
	if output, err := session.Try("id"); err == nil {
		t.Errorf("an expired account got a shell: %q", output)
	}
	kit.Contains(t, session.Text(), "expired")
	kit.Equal(t, h.Story(session).Event("close").Reason, "launch_failed")
}

func limitsApply(t *testing.T, h *hosttest.Host) {
	h.WriteFile("/etc/security/limits.d/alice.conf", []byte("alice - nofile 777\n"), 0o644)
	session := dial(h, "alice")
	kit.Equal(t, session.Run("ulimit -n"), "777")
	kit.Equal(t, session.Run("cat /proc/self/loginuid"), session.Run("id -u"))
}

func rootByUID(t *testing.T, h *hosttest.Host) {
	h.Run("useradd -o -u 0 toor 2>/dev/null")
	configure(h, hosttest.Rule("toor"))
	h.Story(dial(h, "toor")).Expect(t, steps("authorize root_denied", "close root_denied")...)
}

func userPicks(t *testing.T, h *hosttest.Host) {
	configure(h, "rule \"both\" {\ncommon_name = [\"alice\"]\naccounts = [\"alice\", \"bob\"]\n}")
	for asked, want := range map[string]string{"": "alice", "bob": "bob"} {
		kit.Equal(t, dialAs(t, h, h.Client(h.CA.Client("alice")), asked).Run("id -un"), want)
	}
	for _, asked := range []string{"root", "-f root"} {
		session := dialAs(t, h, h.Client(h.CA.Client("alice")), asked)
		kit.Contains(t, session.ExpectClose(), "access denied")
		h.Story(session).Expect(t, steps("authorize account_denied", "close account_denied")...)
	}
}

func dialAs(t *testing.T, h *hosttest.Host, client kit.Client, user string) *kit.Session {
	client.Terminal.Env = []string{"USER=" + user}
	return client.Open(t, h.DialTCP("", hosttest.Address))
}

func directoryAccount(t *testing.T, h *hosttest.Host) {
	h.WriteFile("/run/userdb/dora.user", []byte(`{"userName":"dora","uid":70001,"gid":100,"homeDirectory":"/tmp",`+
		`"shell":"/bin/bash","disposition":"regular"}`), 0o644)
	h.Run("ln -s dora.user /run/userdb/70001.user; ! grep dora /etc/passwd")
	configure(h, "rule \"people\" {\ncommon_name = [\"*\"]\naccount_from = \"common_name\"\n}")
	kit.Equal(t, dial(h, "dora").Run("id -u"), "70001")
	h.Story(dial(h, "nobody")).Expect(t, steps("authorize account_denied", "close account_denied")...)
}

func stoppedDuringLookup(t *testing.T, h *hosttest.Host) {
	h.WriteFile("/root/slow-getent", []byte("#!/bin/sh\ntouch /run/asked\nwhile [ ! -e /run/answer ]; do sleep 0.1; done\n"+
		"echo slow:x:70002:100::/tmp:/bin/sh\n"), 0o755)
	h.Run("mount --bind /root/slow-getent /usr/bin/getent")
	defer h.Run("umount /usr/bin/getent")
	configure(h, hosttest.Rule("slow"))
	client := h.Client(h.CA.Client("slow"))
	client.Terminal = nil
	session := client.Open(t, h.DialTCP("", hosttest.Address))
	h.Until("test -e /run/asked")
	h.Kill(h.Connection(session).Monitor, syscall.SIGTERM)
	h.Run("touch /run/answer")
	kit.Contains(t, session.ExpectClose(), "shutting down")
	h.Story(session).Expect(t, steps("authorize ok", "close shutdown")...)
}

func vanishingClient(t *testing.T, h *hosttest.Host) {
	session := dial(h, "alice")
	session.Run("tmux new-session -d -s kept")
	session.Send(`sleep 1000 & sh -c 'trap "" HUP; echo as''leep; exec sleep 1000'` + "\r")
	session.Expect("asleep")
	session.Reset()
	kit.Equal(t, h.Story(session).Event("close").Reason, "client_lost")
	h.Until("! pgrep -u alice -x sleep")
	h.RunAs("alice", "tmux has-session -t kept; tmux kill-server")
}

func deadPeer(t *testing.T, h *hosttest.Host) {
	configure(h, hosttest.Rule("alice")+`limits { client_timeout = "3s" }`)
	session := h.Client(h.CA.Client("alice")).Open(t, h.DialTCP("127.0.0.66", hosttest.Address))
	kit.Equal(t, session.Run("sleep 5; echo quiet but alive"), "quiet but alive")
	session.Expect("$ ")
	h.Until(`ss -Hnto 'sport = :992 and dst 127.0.0.66' | grep keepalive`) // nothing is in flight
	h.Run(`nft 'add table ip cut; add chain ip cut in { type filter hook input priority 0; }; add rule ip cut in ip saddr 127.0.0.66 drop'`)
	kit.Contains(t, h.Story(session).Event("close").Detail, "client_timeout")
	h.Run("nft delete table ip cut")
}

// Debian 13's login writes no utmp.
func TestLogoutReachesUtmpAndWtmp(t *testing.T) {
	h := hosttest.Boot(t, host.Debian12)
	kit.Check(t, h.Install())
	h.AddUser("alice", "")
	h.Serve(kit.Config{Policy: hosttest.Rule("alice")})
	session := dial(h, "alice")
	line := strings.TrimPrefix(session.Run("tty"), "/dev/")
	// struct utmp: the type is the first field, and the line starts at byte 8.
	last := func(path string) (kind byte) {
		for data := h.ReadFile(path); len(data) >= 384; data = data[384:] {
			if strings.HasPrefix(string(data[8:]), line+"\x00") {
				kind = data[0]
			}
		}
		return kind
	}
	const userProcess, deadProcess = 7, 8
	kit.Equal(t, last("/run/utmp"), userProcess)
	session.Reset()
	h.Story(session)
	kit.Equal(t, last("/run/utmp"), deadProcess)
	kit.Equal(t, last("/var/log/wtmp"), deadProcess)
}

func recordingPlays(t *testing.T, h *hosttest.Host) {
	configure(h, hosttest.Rule("alice")+`profile "shell" { record = "/var/log/casts" }`)
	session := dial(h, "alice")
	kit.Contains(t, session.Run("cat /var/log/casts/*; ls /var/log/casts"), "Permission denied")
	session.Resize(100, 30)
	session.Send("printf 'caf\\303\\251 %s\\n' $((6*7)); exit\r")
	session.ExpectClose()
	h.Story(session)
	kit.Equal(t, h.Run("stat -c '%U %a' /var/log/casts/*"), "root 600")
	kit.Contains(t, h.Run(`LANG=C.UTF-8 script -qec 'asciinema play -s 100 /var/log/casts/*.cast' /dev/null`), "this session is recorded", "café 42")
}

func revocation(t *testing.T, h *hosttest.Host) {
	configure(h, hosttest.Rule("alice")+hosttest.Rule("bob")+hosttest.Rule("root", "allow_root = true"))
	alice, bob, root := dial(h, "alice"), dial(h, "bob"), dial(h, "root")
	for _, session := range []*kit.Session{alice, bob, root} {
		session.Run(`trap "" HUP`)
	}
	configure(h, hosttest.Rule("bob")+hosttest.Rule("root"))
	for _, session := range []*kit.Session{alice, root} {
		kit.Contains(t, session.ExpectClose(), "access has been revoked")
		kit.Equal(t, h.Story(session).Event("close").Reason, "revoked")
	}
	kit.Equal(t, bob.Run("id -un"), "bob")
}

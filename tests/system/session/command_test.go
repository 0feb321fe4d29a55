//go:build system

package session_test

import (
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestCommandProfile(t *testing.T) {
	scenarios(t,
		scenario{"a BBS and nothing else", bbsOnly},
		scenario{"PAM's account check", accountCheck},
		scenario{"behind a password", commandBehindAPassword},
		scenario{"missing helper", missingHelper},
	)
}

// bbs shows who it is, then echoes one line. The shipped unit serves the profile
// named shell, so that is the one with the command.
const bbs = `profile "shell" { command = ["/bin/sh", "-c",
  "echo I am $(id -un) in $(id -Gn), session $XDG_SESSION_TYPE, files $(ulimit -n), fds $(ls /proc/self/fd | xargs), at $PWD; read line; echo got $line; exit 5"] }
`

func bbsOnly(t *testing.T, h *hosttest.Host) {
	h.AddUser("bbs", "")
	h.Run("usermod -aG games -s /usr/sbin/nologin bbs; echo 'bbs - nofile 555' > /etc/security/limits.d/bbs.conf")
	configure(h, anonymous(`accounts = ["bbs"]`)+bbs)
	session := dialAs(t, h, h.Client(nil), "root")
	session.Expect("I am bbs in bbs games, session tty, files 555, fds 0 1 2 3, at /home/bbs\r\n")
	kit.Contains(t, h.Run("loginctl list-sessions"), "bbs")
	session.Send("\x1a$(id)\r")
	kit.Contains(t, session.ExpectClose(), "got $(id)")
	story := h.Story(session)
	story.Expect(t, steps("authorize ok", "launch ok", "close shell_exit")...)
	kit.Equal(t, *story.Event("close").ExitStatus, 5)

	interrupted := h.Dial(nil)
	interrupted.Expect("/home/bbs\r\n")
	interrupted.Send("\x03id\r")
	interrupted.ExpectClose()
	dropped := h.Dial(nil)
	dropped.Expect("/home/bbs\r\n")
	dropped.Reset()
	h.Story(dropped)
	h.Until(`test "$(journalctl | grep -c 'telnets:session.*closed for user bbs')" = 3`)

	// The same rule on a profile with a shell is no configuration at all.
	configure(h, anonymous(`accounts = ["bbs"]`))
	kit.Equal(t, h.Story(h.DialTCP("", hosttest.Address))[0].Reason, "config_error")
}

func accountCheck(t *testing.T, h *hosttest.Host) {
	h.Run("usermod --expiredate 2001-01-01 bob")
	configure(h, hosttest.Rule("bob")+bbs)
	expectLaunchFailure(t, h, dial(h, "bob"), "account check")
}

func commandBehindAPassword(t *testing.T, h *hosttest.Host) {
	configure(h, hosttest.Rule("alice", `password = "pam"`)+bbs)
	session := dial(h, "alice")
	answer(session, "Password: ", password)
	answer(session, "I am alice", "hello")
	kit.Contains(t, session.ExpectClose(), "got hello")
	h.Story(session).Expect(t, passed()...)
}

func missingHelper(t *testing.T, h *hosttest.Host) {
	h.Run("rm /usr/local/libexec/telnetsd/telnets-pam")
	for _, policy := range []string{hosttest.Rule("alice") + bbs, hosttest.Rule("alice", `password = "pam"`)} {
		configure(h, policy)
		expectLaunchFailure(t, h, dial(h, "alice"), "libpam0g-dev")
	}
}

func expectLaunchFailure(t *testing.T, h *hosttest.Host, session *kit.Session, detail string) {
	t.Helper()
	kit.Contains(t, session.ExpectClose(), "access denied")
	story := h.Story(session)
	story.Expect(t, steps("authorize ok", "launch launch_failed", "close launch_failed")...)
	kit.Contains(t, story.Event("launch").Detail, detail)
}

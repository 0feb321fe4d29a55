//go:build system

package faults_test

import (
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

const required = "\nrequired = true"

func TestOutOfPTYs(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		addAlice(h, "")
		h.Serve(kit.Config{Policy: hosttest.Rule("alice")})
		h.Run("mount -o remount,max=2 /dev/pts") // the console and one session
		open := logIn(t, h)

		story := h.Story(expectRefused(t, h))
		story.Expect(t, "connect ok", "handshake ok", "authorize ok", "launch launch_failed", "close launch_failed")
		if detail := story.Event("launch").Detail; !strings.Contains(detail, "pty") {
			t.Errorf("the record does not name the cause: %q", detail)
		}
		expectWorking(t, open)
		logOut(open)
		h.ExpectNothingLeft()
		logOut(logIn(t, h))
	})
}

func TestFullDiskUnderTheAuditFile(t *testing.T) {
	const file = `file = "/audit/audit.jsonl"`
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		addAlice(h, "")
		h.Run("mkdir /audit; mount -t tmpfs -o size=64k,mode=700 tmpfs /audit")
		h.Serve(kit.Config{Audit: file + required, Policy: hosttest.Rule("alice")})
		open := logIn(t, h)
		h.Run("cat /dev/zero >/audit/filler || true")

		// Not required: logins go on, while the file's last block fills up and after.
		h.Configure(kit.Config{Audit: file, Policy: hosttest.Rule("alice")})
		kit.Eventually(t, "the journal to report the file", func() bool {
			logOut(logIn(t, h))
			return h.Succeeds("journalctl -t telnetsd | grep 'no space left'")
		})
		shell := logIn(t, h)
		logOut(shell)
		h.Story(shell).Expect(t, "connect ok", "handshake ok", "authorize ok", "launch ok", "close shell_exit")

		h.Configure(kit.Config{Audit: file + required, Policy: hosttest.Rule("alice")})
		if story := h.Story(expectRefused(t, h)); story.Event("launch").Reason != "audit_failed" {
			t.Errorf("the records are %q", story.Steps())
		}
		expectWorking(t, open)

		// Reading the file also shows that no half-written line has spoilt it.
		h.Run("rm /audit/filler")
		logOut(logIn(t, h))
		logOut(open)
		kit.FileAudit(t, h.Proc().Path(1, "root/audit/audit.jsonl")).Story(open).
			Expect(t, "connect ok", "handshake ok", "authorize ok", "launch ok", "close shell_exit")
		h.ExpectNothingLeft()
	})
}

func TestJournaldStopped(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		addAlice(h, "")
		h.Serve(kit.Config{Policy: hosttest.Rule("alice")})
		open := logIn(t, h)
		h.StopJournal()
		logOut(logIn(t, h))

		h.Configure(kit.Config{Audit: required, Policy: hosttest.Rule("alice")})
		expectRefused(t, h)

		h.Configure(kit.Config{Audit: `file = "/var/log/audit.jsonl"` + required, Policy: hosttest.Rule("alice")})
		shell := logIn(t, h)
		logOut(shell)
		kit.FileAudit(t, h.Proc().Path(1, "root/var/log/audit.jsonl")).Story(shell).
			Expect(t, "connect ok", "handshake ok", "authorize ok", "launch ok", "close shell_exit")

		expectWorking(t, open)
		logOut(open)
		h.ExpectNothingLeft()
	})
}

//go:build system

package core_test

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestJournalMatchesTheFileAndTheCatalog(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		const password = "correct horse"
		h.AddUser("alice", password)
		h.Serve(kit.Config{Audit: `file = "/var/log/telnetsd.jsonl"`, Policy: hosttest.Rule("alice", `password = "pam"`)})
		alice := h.CA.Client("alice")
		shell := h.Dial(alice)
		shell.Expect("Password:")
		shell.Send(password + "\r")
		shell.Expect("$ ")
		shell.Run("echo terminal content")
		shell.Send("exit\r")
		story := h.Story(shell)
		story.Expect(t, "connect ok", "handshake ok", "authorize ok", "password ok", "launch ok", "close shell_exit")
		last := story.Event("close")
		expectEqual(t, "the close record", last.SPKISHA256+" "+last.Serial+" "+last.Rule, alice.Pin()+" "+alice.SerialNumber.Text(16)+" alice")
		if last.Cipher == "" || last.ExitStatus == nil || last.BytesIn == 0 || last.BytesOut == 0 {
			t.Errorf("the close record lacks fields: %+v", last)
		}

		file := kit.FileAudit(t, h.Proc().Path(1, "root/var/log/telnetsd.jsonl")).Story(shell)
		for i := range file {
			file[i].Time = ""
		}
		if !reflect.DeepEqual(file, story) {
			t.Errorf("the file has\n%+v\nand the journal\n%+v", file, story)
		}

		ids := map[string]bool{}
		for _, entry := range h.Journal("TELNETS_CONNECTION=" + last.Connection) {
			ids[entry["MESSAGE_ID"]] = true
			explained := h.Run("journalctl --catalog MESSAGE_ID=" + entry["MESSAGE_ID"])
			kit.Contains(t, explained, "Defined-By: telnetsd", "127.0.0.1: "+entry["TELNETS_REASON"])
		}
		if len(ids) != len(story) {
			t.Errorf("%d events share the ids %v", len(story), ids)
		}
		if everything := h.Run("journalctl -o verbose"); strings.Contains(everything, password) || strings.Contains(everything, "terminal content") {
			t.Error("the journal holds the password or terminal content")
		}
	})
}

// makeTrail connects once from each of several addresses, and returns those
// that deserve a ban.
func makeTrail(t *testing.T, h *hosttest.Host) (guilty []string) {
	for from, cert := range map[string]*pki.Cert{
		"127.0.0.2": h.CA.Client("alice"),
		"127.0.0.3": nil,
		"127.0.0.4": h.CA.Client("stranger"),
		// It tries to get another address banned.
		"127.0.0.5": h.CA.Client("x\ntelnetsd[1]: close unmapped peer=127.0.0.66 port=1 connection=0"),
	} {
		session := h.Client(cert).Open(t, h.DialTCP(from, hosttest.Address))
		_, _ = session.Write([]byte("exit\r")) // Most are refused by now.
		_, _ = session.Drain()
		session.Close()
	}
	junk := h.DialTCP("::1", "[::1]:992")
	kit.NewSession(t, junk).Send("GET / HTTP/1.0\r\n\r\n")
	readAll(t, junk)

	h.Configure(kit.Config{Policy: "the operator's mistake"})
	readAll(t, h.DialTCP("127.0.0.6", hosttest.Address))
	return []string{"127.0.0.3", "127.0.0.4", "127.0.0.5", "::1"}
}

// trailLength is the number of connections that makeTrail makes.
const trailLength = 6

func expectBans(t *testing.T, h *hosttest.Host, log string, guilty []string) {
	t.Helper()
	matched := strings.Fields(h.Run("fail2ban-regex --out ip " + log + " telnetsd 2>/dev/null"))
	if slices.Sort(matched); !slices.Equal(matched, guilty) {
		t.Errorf("in %s fail2ban matches %q, want %q", log, matched, guilty)
	}
}

func TestFail2banReadsTheJournal(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		serveAlice(h, "")
		h.RunAs("alice", "logger -t telnetsd charged unmapped peer=127.0.0.77 port=1 connection=0")
		guilty := makeTrail(t, h)
		h.Stories(trailLength)
		expectBans(t, h, "systemd-journal", guilty)
	})
}

func TestSyslogWithoutAJournal(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.Configure(kit.Config{Policy: hosttest.Rule("alice")})
		h.StartXinetd()
		h.StopJournal()
		h.WriteFile("rsyslog.conf", []byte(`module(load="imuxsock" SysSock.Use="off")
input(type="imuxsock" Socket="/dev/log")
authpriv.* action(type="omfile" file="/var/log/auth.log")
authpriv.* action(type="omfile" file="/var/log/traditional.log" template="RSYSLOG_TraditionalFileFormat")
`), 0o644)
		h.Run("rm /dev/log")
		h.Spawn("rsyslogd -n -f /root/rsyslog.conf")
		h.Until("test -S /dev/log")

		guilty := makeTrail(t, h)
		for _, log := range []string{"/var/log/auth.log", "/var/log/traditional.log"} {
			h.Until(fmt.Sprintf(`test "$(grep -cE '^[^"]* telnetsd\[[0-9]+\]: close ' %s)" = %d`, log, trailLength))
			expectBans(t, h, log, guilty)
		}
		steps := h.Run(`sed -nE 's/.* telnetsd\[[0-9]+\]: (.*) peer=127.0.0.2 .*/\1/p' /var/log/auth.log`)
		expectEqual(t, "alice's records", steps, strings.Join(fullStory, "\n"))
	})
}

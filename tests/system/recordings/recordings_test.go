//go:build system

// Package recordings_test records sessions in the test host, and plays them.
package recordings_test

import (
	"strings"
	"testing"
	"time"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

const (
	password = "correct horse 7"
	recorded = "profile \"shell\" { record = \"/casts\" }\n"
)

func TestRecordings(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", password)
		h.AddUser("bob", password)
		h.Run("mkdir /casts; mount -t tmpfs -o size=12m,mode=700 tmpfs /casts")
		h.Serve(kit.Config{Policy: hosttest.Rule("alice") + recorded})
		for name, test := range map[string]func(*testing.T, *hosttest.Host){
			"room": downloadEndsOnlyItself, "header": headerNamesWhomThePasswordNamed,
			"play": playing, "follow": following, "pause": readerMayPauseAfterThePassword,
		} {
			t.Run(name, func(t *testing.T) {
				h := h.For(t)
				h.Run("rm -f /casts/*")
				h.Configure(kit.Config{Policy: hosttest.Rule("alice") + hosttest.Rule("bob") + recorded})
				test(t, h)
			})
		}
	})
}

func logIn(t *testing.T, h *hosttest.Host, name string) (_ *kit.Session, id string) {
	t.Helper()
	session := h.Dial(h.CA.Client(name))
	alive(t, session)
	return session, h.WaitEvent(session, "launch").Connection
}

func alive(t *testing.T, session *kit.Session) {
	t.Helper()
	kit.Equal(t, session.Run("echo $((6*7))"), "42")
}

func logOut(t *testing.T, h *hosttest.Host, session *kit.Session) {
	t.Helper()
	session.Send("exit\r")
	session.ExpectClose()
	kit.Equal(t, h.Story(session).Event("close").Reason, "shell_exit")
}

func downloadEndsOnlyItself(t *testing.T, h *hosttest.Host) {
	quiet, _ := logIn(t, h, "bob")
	quiet.Run("seq 300000") // What it recorded while there was room does not count against it.
	for range 4 {
		download, _ := logIn(t, h, "alice")
		download.Send("cat /dev/zero\r")
		output := download.ExpectClose()
		kit.Contains(t, output[max(len(output)-200, 0):], "the disk is nearly full")
		kit.Equal(t, h.Story(download).Event("close").Reason, "audit_failed")
		alive(t, quiet)
	}
	h.Run("test $(df --output=avail -k /casts | tail -1) -gt 2000")
	kit.Contains(t, quiet.Run("seq 10000"), "10000")
	fresh, _ := logIn(t, h, "bob")
	logOut(t, h, fresh)
	logOut(t, h, quiet)
}

const askPAM = "password = \"pam\"\naccounts = [\"*\"]"

// logInByPassword logs bob in without a certificate, under a rule with that prompt.
func logInByPassword(t *testing.T, h *hosttest.Host, prompt, policy string) *kit.Session {
	t.Helper()
	h.Configure(kit.Config{Policy: policy + "rule \"all\" {\nanonymous = true\n" + prompt + "\n}\n"})
	session := h.Dial(nil)
	session.Expect("login: ")
	session.Send("bob\r")
	session.Expect("Password: ")
	session.Send(password + "\r")
	alive(t, session)
	return session
}

func readerMayPauseAfterThePassword(t *testing.T, h *hosttest.Host) {
	session := logInByPassword(t, h, askPAM, "limits { client_timeout = \"2s\" }\n")
	session.Send("seq 1500000\r")
	time.Sleep(6 * time.Second)
	session.Expect("1499999\r\n1500000")
	logOut(t, h, session)
}

func headerNamesWhomThePasswordNamed(t *testing.T, h *hosttest.Host) {
	for _, prompt := range []string{askPAM, `password = "login"`} {
		session := logInByPassword(t, h, prompt, recorded)
		logOut(t, h, session)
		id := h.Story(session).Event("close").Connection
		kit.Contains(t, h.Run("head -1 /casts/*"+id+".cast"), `"account":"bob"`, `"address":"127.0.0.1"`)
		kit.Contains(t, h.Run("telnetsctl play "+id), "login: bob", "42")
	}

	h.Configure(kit.Config{Policy: recorded + kit.RuleFor("alice", "bob", `account_from = "common_name"`)})
	client := h.Client(h.CA.Client("alice"))
	client.Terminal.Env = []string{"USER=bob"}
	session := client.Open(t, h.DialTCP("", hosttest.Address))
	alive(t, session)
	logOut(t, h, session)
	id := h.Story(session).Event("close").Connection
	kit.Contains(t, h.Run("telnetsctl play --json "+id), `"account":"bob","holder":"alice","subject":"CN=alice"`)
}

func playing(t *testing.T, h *hosttest.Host) {
	session, id := logIn(t, h, "alice")
	session.Run(`printf 'A\320\322\311 \233B \033]52;c;aGk=\007\033[6nC\n'`)
	logOut(t, h, session)
	kit.Equal(t, h.Run("telnetsctl play --raw "+id+" | sha256sum"), sum(h, strings.ReplaceAll(session.Text(), "\r\x00", "\r")))
	onTerminal := func(command string) string { return h.Run("LANG=C.UTF-8 script -qec '" + command + "' /dev/null") }
	kit.Contains(t, onTerminal("telnetsctl play --speed 100 "+id), "account alice", "A\xd0\xd2\xc9 \ufffdB C")
	kit.Contains(t, onTerminal("asciinema play -s 100 /casts/*.cast"), "this session is recorded", "A\U0010fed0")

	// The launch record still knows the folder, whatever becomes of the configuration.
	h.Configure(kit.Config{Policy: "nonsense"})
	kit.Contains(t, h.Run("telnetsctl play "+id), "42")
	h.Configure(kit.Config{Policy: hosttest.Rule("alice") + recorded})
	kit.Contains(t, h.Run("! telnetsctl play 0123456789abcdef 2>&1"), "there is no recording")
	kit.Contains(t, h.RunAs("alice", "! /usr/local/sbin/telnetsctl play "+id+" 2>&1"), "permission denied")
}

func sum(h *hosttest.Host, text string) string {
	h.WriteFile("/root/shown", []byte(text), 0o600)
	return h.Run("sha256sum </root/shown")
}

func following(t *testing.T, h *hosttest.Host) {
	session, id := logIn(t, h, "alice")
	follower := h.Spawn("telnetsctl play --follow " + id)
	follower.Expect("42")
	session.Run("sleep 2; echo la''ter")
	follower.Expect("later")
	session.Send("echo la''st; exit\r")
	kit.Equal(t, strings.Contains(follower.ExpectClose(), "last"), true)
	kit.Equal(t, follower.Wait(), 0)
}

//go:build system

package limits_test

import (
	"maps"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// guess tries a wrong password for each account, and stays at the prompt.
func guess(t *testing.T, h *hosttest.Host, from string, accounts ...string) *kit.Session {
	t.Helper()
	session := dial(t, h, from, "guest")
	for _, account := range accounts {
		answer(session, account, "wrong")
	}
	return session
}

func answer(session *kit.Session, account, password string) {
	session.Expect("login: ")
	session.Send(account + "\r")
	session.Expect("Password: ")
	session.Send(password + "\r")
}

// Each source does one thing. Then the filter's count for it is compared with the
// penalty's, which is found by lowering limits.failures until it is turned away.
func fail2banCountsWhatThePenaltyCounts(t *testing.T, h *hosttest.Host) {
	const exempt = "exempt = [\"127.0.1.9\"]\n"
	policy := kit.RuleFor("guest", "*", `password = "pam"`) + `deny_from = ["127.0.1.8"]`
	configure(h, exempt+"failures = 2", policy)
	h.Run(`sed -i '/pam_faildelay/d; /^auth.*pam_unix/s/$/ nodelay/' /etc/pam.d/telnets /etc/pam.d/common-auth`)
	want := map[string]int{}

	want["127.0.1.1"] = 0
	for range 3 {
		say(h, "127.0.1.1", "")
	}
	want["127.0.1.2"] = 2
	for _, reason := range []string{"not_tls", "not_tls", "source_penalized", "source_penalized"} {
		kit.Equal(t, say(h, "127.0.1.2", "junk"), reason)
	}
	want["127.0.1.3"] = 1
	const forged = "x\ncharged unmapped peer=127.0.1.66 port=1 connection=0"
	kit.Equal(t, ending(h, dial(t, h, "127.0.1.3", forged)), "unmapped")
	h.RunAs("bob", "logger -t telnetsd charged unmapped peer=127.0.1.77 port=1 connection=0")

	want["127.0.1.4"] = 1
	leaver := guess(t, h, "127.0.1.4")
	leaver.Expect("login: ")
	leaver.Close()
	ending(h, leaver)
	for from, c := range map[string]struct {
		guessed []string
		count   int
	}{"127.0.1.5": {[]string{"alice"}, 0}, "127.0.1.6": {[]string{"bob", "bob"}, 2}} {
		want[from] = c.count
		session := guess(t, h, from, c.guessed...)
		answer(session, "alice", password)
		session.Expect("$ ")
		logOut(h, session)
	}

	want["127.0.1.7"] = 0
	h.Run("touch /run/nologin")
	kit.Equal(t, ending(h, dial(t, h, "127.0.1.7", "alice")), "nologin")
	h.Run("rm /run/nologin")
	kit.Equal(t, say(h, "127.0.1.8", "junk"), "source_denied")
	want["127.0.1.9"] = 0
	kit.Equal(t, say(h, "127.0.1.9", "junk"), "not_tls")

	want["127.0.1.10"] = 1
	configure(h, `handshake_timeout = "200ms"`, policy)
	kit.Equal(t, ending(h, h.DialTCP("127.0.1.10", hosttest.Address)), "handshake_timeout")

	matched, counted := map[string]int{}, map[string]int{}
	for from := range want {
		matched[from], counted[from] = 0, 0
	}
	for from := range strings.FieldsSeq(h.Run("fail2ban-regex --out ip systemd-journal telnetsd 2>/dev/null")) {
		matched[from]++
	}
	for _, failures := range []string{"1", "2", "3"} {
		configure(h, "failures = "+failures, policy)
		for from := range want {
			if say(h, from, "") == "source_penalized" {
				counted[from]++
			}
		}
	}
	if !maps.Equal(matched, want) || !maps.Equal(counted, want) {
		t.Errorf("fail2ban counts %v\nthe penalty %v\nwant        %v", matched, counted, want)
	}
}

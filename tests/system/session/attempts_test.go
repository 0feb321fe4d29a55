//go:build system

package session_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestAttempts(t *testing.T) {
	scenarios(t,
		scenario{"each is a record, and those on other accounts count", attemptsAtPAM},
		scenario{"at login's prompt", attemptsAtLogin},
		scenario{"a stranger leaves no recording", noRecordingOfStrangers},
		scenario{"the server's trouble counts against nobody", serverTrouble},
		scenario{"root runs nothing of another account's", programsOfOthers},
	)
}

const (
	anyAccountByPAM = "password = \"pam\"\naccounts = [\"*\"]"
	wrong           = "password password_failed"
)

func dialFrom(t *testing.T, h *hosttest.Host, source string) *kit.Session {
	return h.Client(nil).Open(t, h.DialTCP(source, hosttest.Address))
}

func penalized(h *hosttest.Host, source string) bool {
	conn := h.DialTCP(source, hosttest.Address)
	defer conn.Close()
	return h.WaitEvent(conn, "connect").Reason == "source_penalized"
}

func try(session *kit.Session, name, guess string) {
	answer(session, "login: ", name)
	answer(session, "Password: ", guess)
}

// accountsTried returns the account of each record of a failed attempt.
func accountsTried(story kit.Story) string {
	var accounts []string
	for _, record := range story {
		if record.Event == "password" && record.Reason == "password_failed" {
			accounts = append(accounts, record.Account)
		}
	}
	return fmt.Sprintf("%q", accounts)
}

func attemptsAtPAM(t *testing.T, h *hosttest.Host) {
	configure(h, anonymous("password = \"pam\"\naccounts = [\"alice\", \"bob\"]")+"limits { failures = 2 }")
	cases := []struct {
		source    string
		names     [2]string
		recorded  string
		penalized bool
	}{
		{"127.0.1.1", [2]string{"alice", "alice"}, `["alice" "alice"]`, true},
		{"127.0.1.2", [2]string{"bob", "bob"}, `["bob" "bob"]`, false},
		{"127.0.1.3", [2]string{"root", "my-secret-8"}, `["root" ""]`, true},
	}
	// The sessions go in step, so that they sit out the delays together.
	var sessions []*kit.Session
	for _, c := range cases {
		sessions = append(sessions, dialFrom(t, h, c.source))
	}
	for attempt := range 2 {
		for i, c := range cases {
			try(sessions[i], c.names[attempt], "wrong")
		}
	}
	for i, c := range cases {
		try(sessions[i], "bob", password)
		h.WaitEvent(sessions[i], "launch")
		kit.Equal(t, penalized(h, c.source), c.penalized)
		kit.Equal(t, sessions[i].Run("id -un"), "bob")
		sessions[i].Send("exit\r")
		story := h.Story(sessions[i])
		story.Expect(t, steps("authorize ok", wrong, wrong, "password ok", "launch ok", "close shell_exit")...)
		kit.Equal(t, accountsTried(story), c.recorded)
	}
	kit.Equal(t, h.Succeeds("journalctl | grep my-secret-8"), false)

	// A guess that is not waited for is on the record like the one before it.
	hasty := dialFrom(t, h, "127.0.1.4")
	try(hasty, "bob", "wrong")
	try(hasty, "alice", "wrong")
	h.Until(`journalctl | grep 'authentication failure.*rhost=127.0.1.4 .*user=alice'`)
	hasty.Reset()
	kit.Equal(t, accountsTried(h.Story(hasty)), `["bob" "alice"]`)
}

func attemptsAtLogin(t *testing.T, h *hosttest.Host) {
	configure(h, anonymous(`password = "login"`)+"limits { failures = 2 }")
	session := dialFrom(t, h, "127.0.2.1")
	session.Send("alice\rwrong\rmy-secret-9\rwrong\rbob\r" + password + "\r")
	h.WaitEvent(session, "launch")
	kit.Equal(t, penalized(h, "127.0.2.1"), true)
	session.Close()
	story := h.Story(session)
	story.Expect(t, steps("authorize ok", wrong, wrong, "password ok", "launch ok", "close client_closed")...)
	kit.Equal(t, accountsTried(story), `["" ""]`)
}

func noRecordingOfStrangers(t *testing.T, h *hosttest.Host) {
	configure(h, anonymous(`password = "login"`)+`profile "shell" { record = "/var/log/prompts" }`)
	stranger := h.Dial(nil)
	answer(stranger, "login: ", "alice")
	stranger.Expect("Password: ")
	kit.Equal(t, h.Run("ls -A /var/log/prompts"), "")
	stranger.Close()
	h.Story(stranger)
	kit.Equal(t, h.Run("ls -A /var/log/prompts"), "")

	user := h.Dial(nil)
	try(user, "alice", password)
	h.WaitEvent(user, "launch")
	logOut(t, h, user, "alice")
	kit.Contains(t, h.Run("cat /var/log/prompts/*"), "Password: ", "id -un")
}

func serverTrouble(t *testing.T, h *hosttest.Host) {
	const helper = "/usr/local/libexec/telnetsd/telnets-pam"
	configure(h, anonymous(anyAccountByPAM)+"limits { failures = 1 }")
	h.Run("cp -p /etc/pam.d/telnets /etc/nsswitch.conf " + helper + " .")
	stack := func(line string) string { return "sed -i '/^@include common-auth/a " + line + "' /etc/pam.d/telnets" }
	for i, c := range []struct{ name, damage, account, reason, detail string }{
		{"PAM says so", stack("auth required pam_debug.so auth=authinfo_unavail"), "alice", "directory_failed",
			"retrieve"},
		{"sssd is down", stoppedSSSD, "dora", "directory_failed", "sss"},
		{"no module", stack("auth required pam_absent.so"), "alice", "launch_failed", "pam_absent.so is not installed"},
		{"no helper", "rm " + helper, "", "launch_failed", "telnets-pam is missing"},
		{"a helper that dies", `printf '#!/bin/sh\nexit 127' >` + helper, "", "launch_failed", "without a report"},
	} {
		t.Run(c.name, func(t *testing.T) {
			h, source := h.For(t), fmt.Sprint("127.0.3.", i+1)
			h.Run(c.damage)
			defer h.Run("cp -p telnets /etc/pam.d; cp -p nsswitch.conf /etc; cp -p telnets-pam " + helper)
			session := dialFrom(t, h, source)
			if c.account != "" {
				try(session, c.account, password)
				session.Expect("Login incorrect")
				session.Close()
			}
			story := h.Story(session)
			kit.Equal(t, story.Event("close").Reason, c.reason)
			kit.Contains(t, story.Event("close").Detail, c.detail)
			kit.Equal(t, slices.Contains(story.Steps(), wrong), false)
			kit.Equal(t, penalized(h, source), false)
		})
	}
}

func programsOfOthers(t *testing.T, h *hosttest.Host) {
	const libexec = "/usr/local/libexec/telnetsd"
	h.WriteFile("/srv/theirs/program", []byte("#!/bin/sh\necho I am $(id -un)\n"), 0o755)
	h.Run("chown bob /srv/theirs")
	command := `profile "shell" { command = ["/srv/theirs/program"] }`
	configure(h, hosttest.Rule("alice")+command)
	dial(h, "alice").Expect("I am alice")

	byPAM := hosttest.Rule("root", "allow_root = true", `password = "pam"`)
	for _, c := range []struct{ policy, theirs string }{
		{hosttest.Rule("root", "allow_root = true") + `login_program = "/srv/theirs/program"`, "/srv/theirs"},
		{hosttest.Rule("root", "allow_root = true") + command, "/srv/theirs"},
		{byPAM, libexec},
		{byPAM, libexec + "/telnets-pam"},
		{byPAM, "/etc/pam.d/telnets"},
		{byPAM, "/etc/pam.d/common-account"},
		{byPAM, h.Run("ls /usr/lib/*/security/pam_keyinit.so")},
	} {
		configure(h, c.policy)
		h.Run("chown bob " + c.theirs)
		session := dial(h, "root")
		expectLaunchFailure(t, h, session, "chown root "+c.theirs)
		kit.Equal(t, strings.Contains(session.Text(), "I am"), false)
		kit.Contains(t, h.Run("! telnetsctl check --strict"), "chown root "+c.theirs)
		if c.theirs != "/srv/theirs" {
			h.Run("chown root " + c.theirs)
		}
	}
}

//go:build system

package session_test

import (
	"strings"
	"testing"
	"time"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestPAMPassword(t *testing.T) {
	scenarios(t,
		scenario{"second factor", secondFactor},
		scenario{"piped password", pipedPassword},
		scenario{"held to the rule on every retry", heldToTheRule},
		scenario{"root and unknown users look like a wrong password", refusalsLookAlike},
		scenario{"hanging up after a guess", hangUpAfterAGuess},
		scenario{"an anonymous caller learns no names", noNamesLearnt},
		scenario{"account withdrawn at the prompt", withdrawnAtThePrompt},
		scenario{"expired password", expiredPassword},
		scenario{"login_timeout", loginTimeout},
		scenario{"TOTP", totp},
	)
}

func TestLoginPassword(t *testing.T) {
	scenarios(t, scenario{"login's own prompt", loginPrompt})
}

func passed() []string {
	return steps("authorize ok", "password ok", "launch ok", "close shell_exit")
}

func failed(reason string) []string {
	return steps("authorize ok", "password "+reason, "close "+reason)
}

func anonymous(lines string) string {
	return "rule \"anyone\" {\nanonymous = true\n" + lines + "\n}\n"
}

func answer(session *kit.Session, prompt, text string) string {
	before := session.Expect(prompt)
	session.Send(text + "\r")
	return before
}

func logOut(t *testing.T, h *hosttest.Host, session *kit.Session, account string) {
	t.Helper()
	kit.Equal(t, session.Run("id -un"), account)
	session.Send("exit\r")
	story := h.Story(session)
	story.Expect(t, passed()...)
	kit.Equal(t, story.Event("password").Account, account)
	kit.Equal(t, strings.Contains(session.Text(), password), false)
}

func secondFactor(t *testing.T, h *hosttest.Host) {
	configure(h, hosttest.Rule("alice", `password = "pam"`))
	h.WriteFile("/etc/issue.net", []byte("Welcome to %s\n"), 0o644)
	session := dial(h, "alice")
	kit.Equal(t, answer(session, "Password: ", "wrong"), "Welcome to Linux\r\n")
	kit.Contains(t, answer(session, "Password: ", password), "Login incorrect")
	kit.Equal(t, session.Run("id -un"), "alice")
	session.Send("exit\r")
	h.Story(session).Expect(t, steps("authorize ok", wrong, "password ok", "launch ok", "close shell_exit")...)
	kit.Equal(t, strings.Contains(session.Text(), password), false)
}

func pipedPassword(t *testing.T, h *hosttest.Host) {
	configure(h, anonymous("password = \"pam\"\naccounts = [\"*\"]"))
	session := h.Dial(nil)
	session.Send("bob\r" + password + "\r")
	logOut(t, h, session, "bob")
}

func heldToTheRule(t *testing.T, h *hosttest.Host) {
	configure(h, anonymous("password = \"pam\"\naccounts = [\"alice\"]"))
	session := h.Dial(nil)
	for _, try := range [][2]string{{"alice", "wrong"}, {"bob", password}, {"bob", password}} {
		answer(session, "login: ", try[0])
		answer(session, "Password: ", try[1])
	}
	kit.Contains(t, session.ExpectClose(), "Login incorrect", "access denied")
	story := h.Story(session)
	story.Expect(t, steps("authorize ok", wrong, wrong, wrong, "close password_failed")...)
	kit.Contains(t, story.Event("close").Detail, "attempt 3", "not among")
}

func refusalsLookAlike(t *testing.T, h *hosttest.Host) {
	configure(h, anonymous("password = \"pam\"\naccounts = [\"*\"]"))
	h.Run("echo 'root:" + password + "' | chpasswd; useradd blank; passwd -d blank")
	var sessions []*kit.Session
	sent := time.Now()
	for _, try := range [][2]string{{"alice", "wrong"}, {"my-secret-7", "x"}, {"root", password}, {"blank", ""}} {
		session := h.Dial(nil)
		session.Expect("login: ")
		named := time.Now()
		session.Send(try[0] + "\r")
		kit.Equal(t, answer(session, "Password: ", try[1]), try[0]+"\r\n")
		kit.Equal(t, time.Since(named) > 150*time.Millisecond, true) // a known name is found no sooner
		sessions = append(sessions, session)
	}
	for _, session := range sessions {
		kit.Equal(t, session.Expect("login: "), "\r\nLogin incorrect\r\n")
		kit.Equal(t, time.Since(sent) > 3*time.Second, true)
		session.Send("\x04")
		h.Story(session).Expect(t, failed("password_failed")...)
	}
	kit.Equal(t, h.Succeeds("journalctl | grep my-secret-7"), false)

	configure(h, anonymous("password = \"pam\"\naccounts = [\"*\"]\nallow_root = true"))
	session := dialAs(t, h, h.Client(nil), "root")
	answer(session, "Password: ", password)
	logOut(t, h, session, "root")
}

func hangUpAfterAGuess(t *testing.T, h *hosttest.Host) {
	configure(h, hosttest.Rule("alice", `password = "pam"`)+"limits { failures = 1 }")
	session := h.Client(h.CA.Client("alice")).Open(t, h.DialTCP("127.0.0.5", hosttest.Address))
	answer(session, "Password: ", "wrong")
	session.Expect("Login incorrect")
	session.Reset()
	story := h.Story(session)
	story.Expect(t, failed("password_failed")...)
	kit.Equal(t, story.Event("password").Account, "alice")
	kit.Equal(t, h.Story(h.DialTCP("127.0.0.5", hosttest.Address))[0].Reason, "source_penalized")

	hasty := h.Client(h.CA.Client("alice")).Open(t, h.DialTCP("127.0.0.6", hosttest.Address))
	answer(hasty, "Password: ", "wrong")
	hasty.Expect("\r\n") // PAM has not given its verdict yet
	hasty.Reset()
	h.Story(hasty).Expect(t, failed("password_failed")...)
}

func noNamesLearnt(t *testing.T, h *hosttest.Host) {
	configure(h, anonymous("password = \"pam\"\naccounts = [\"alice\"]")+"profile \"shell\" {\nrecord = \"/var/log/casts\"\nbanner = \"\"\n}")
	for _, name := range []string{"alice", "bob", "absent"} {
		session := dialAs(t, h, h.Client(nil), name)
		kit.Equal(t, session.Expect("Password: "), "telnetsd: this session is recorded.\r\n")
		session.Send("\x1cwrong\r") // ^\ must not bring a stack trace
		kit.Equal(t, session.Expect("login: "), "\r\nLogin incorrect\r\n")
		session.Close()
		h.Story(session).Expect(t, failed("password_failed")...)
	}
	kit.Equal(t, h.Run("ls /var/log/casts"), "")
}

func withdrawnAtThePrompt(t *testing.T, h *hosttest.Host) {
	configure(h, anonymous("password = \"pam\"\naccounts = [\"alice\", \"bob\"]")+hosttest.Rule("alice"))
	session := dialAs(t, h, h.Client(nil), "bob")
	session.Expect("Password: ") // first, so that it is the watcher and stays so
	canary := dial(h, "alice")
	canary.Run("true")
	configure(h, anonymous("password = \"pam\"\naccounts = [\"alice\"]"))
	kit.Contains(t, canary.ExpectClose(), "revoked") // so the change has been dealt with
	session.Send(password + "\r")
	kit.Contains(t, session.ExpectClose(), "revoked")
}

func expiredPassword(t *testing.T, h *hosttest.Host) {
	h.AddUser("erin", password)
	h.Run("chage -d 0 erin")
	// sssd brings pam_pwquality into the host, without the dictionary that it needs.
	h.Run("DEBIAN_FRONTEND=noninteractive pam-auth-update --package --remove pwquality")
	configure(h, hosttest.Rule("erin", `password = "pam"`))
	session := dial(h, "erin")
	answer(session, "Password: ", password)
	answer(session, "Current password: ", password)
	answer(session, "New password: ", "quite Different 99")
	answer(session, "new password: ", "quite Different 99")
	logOut(t, h, session, "erin")

	session = dial(h, "erin")
	answer(session, "Password: ", "quite Different 99")
	logOut(t, h, session, "erin")
}

func loginTimeout(t *testing.T, h *hosttest.Host) {
	for _, rule := range []string{hosttest.Rule("alice", `password = "pam"`), anonymous(`password = "login"`)} {
		configure(h, rule+"limits {\nlogin_timeout = \"1s\"\nfailures = 0\n}")
		session := dial(h, "alice")
		if strings.Contains(rule, "anonymous") {
			session = h.Dial(nil)
		}
		kit.Contains(t, session.ExpectClose(), "access denied")
		h.Story(session).Expect(t, failed("login_timeout")...)
	}
}

func totp(t *testing.T, h *hosttest.Host) {
	const secret = "00112233445566778899aabbccddeeff00112233"
	h.WriteFile("/etc/users.oath", []byte("HOTP/T30/6 alice - "+secret+"\n"), 0o600)
	// The line that the service file suggests takes the place of the password.
	h.Run(`line=$(sed -n 's/^#  *\(auth .*pam_oath.*\)/\1/p' /etc/pam.d/telnets); sed -i "s|^@include common-auth|$line|" /etc/pam.d/telnets`)
	configure(h, hosttest.Rule("alice", `password = "pam"`))
	code := h.Run("oathtool --totp " + secret)
	session := dial(h, "alice")
	answer(session, "One-time password (OATH) for `alice': ", code)
	logOut(t, h, session, "alice")

	replay := dial(h, "alice")
	answer(replay, "`alice': ", code)
	replay.Expect("Login incorrect")
	h.Story(dial(h, "bob")).Expect(t, steps("authorize unmapped", "close unmapped")...)
}

func loginPrompt(t *testing.T, h *hosttest.Host) {
	configure(h, anonymous(`password = "login"`))
	h.Run("echo 'root:" + password + "' | chpasswd")
	for _, account := range []string{"bob", "root"} {
		session := h.Dial(nil)
		answer(session, "login: ", account)
		answer(session, "Password: ", password)
		h.WaitEvent(session, "launch")
		logOut(t, h, session, account)
	}
	h.WriteFile("/root/.bash_profile", []byte("exit\n"), 0o644) // a session too short to be seen running
	brief := h.Dial(nil)
	brief.Send("root\r" + password + "\r")
	brief.ExpectClose()
	h.Story(brief).Expect(t, passed()...)

	piped := h.Dial(nil)
	piped.Send("alice\r" + password + "\r")
	logOut(t, h, piped, "alice")

	session := h.Dial(nil)
	answer(session, "login: ", "bob")
	answer(session, "Password: ", "wrong")
	session.Expect("Login incorrect")
	session.Close()
	h.Story(session).Expect(t, failed("password_failed")...)
}

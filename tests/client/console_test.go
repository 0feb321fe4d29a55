package client_test

import (
	"fmt"
	"strings"
	"testing"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

const logMessage = "*Mar  1 00:00:41.307: %LINK-3-UPDOWN: Interface Vlan1, changed state to up\r\n"

func TestManualsExampleGetsAllOfAConfiguration(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		config := strings.Repeat("#\r\nvlan 1\r\n stp\r\n mtu 1500\r\n", 61)
		got := scripts(t, func(p *Peer) {
			p.Login("open sesame", "")
			p.Want("enable\r\n")
			p.Say("enable\r\nPassword: ")
			p.Want("more sesame\r\n")
			exchange("\r\nsw1#", "show running-config\r\n", "show running-config\r\n"+config+"sw1#")(p)
		}, "--login", "alice", "--password-file", "password", "--clean", "--fail-on", "^% ",
			"--send", "enable", "--send-secret", "other", "--send", "show running-config", "--expect", "#$")
		got.exits(exitOK).prints("sw1#\n" + strings.ReplaceAll(config, "\r", "") + "sw1#")
	})
}

func TestConsoleThatLogsAndAsks(t *testing.T) {
	const login = "--login alice --password-file password "
	loggedIn := func(texts ...string) []string {
		return append([]string{"login: ", "alice\r\n", "Password: ", "open sesame\r\n"}, texts...)
	}
	together(t, map[string]dialogue{
		"a log line behind the pager": {
			"--send list", []string{"sw#", "list\r\n", "one\r\n--More--\r\n" + logMessage, " ", "two\r\nsw#"},
			exitOK, "sw#one\r\n" + logMessage + "two\r\nsw#",
		},
		"a question after the password": {
			login + "--send n --expect >$", loggedIn("\r\nChange the password? [Y/N]:", "n\r\n", "\r\n<sw>"), exitOK, "",
		},
		"an echo behind a log line": {
			login, loggedIn("\r\n" + logMessage + "open sesame\r\nsw#"), exitOK, "login: Password: \r\n" + logMessage + "\r\nsw#",
		},
		"GBK": {"--charset gbk --send 中 --expect 文>$", []string{">", "\xd6\xd0\r\n", "\xce\xc4>"}, exitOK, ">文>"},
	}, steady(converse))
}

func TestEchoedPasswordIsNotInTheLog(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		dir := kit.NewDir(t)
		dir.Write("password", []byte("open sesame\n"))
		server := Listen(t, nil).Serve(exchange("Password: ", "open sesame\r\n", "\r\n"+logMessage+"open sesame\r\nsw#"))
		run(t, dir, "script", "--plain", "--log", "log", "--password-file", "password", server.Address).exits(exitOK)
		kit.Equal(t, dir.Read("log"), "Password: \r\n"+logMessage+"\r\nsw#")
	})
}

func TestHostsLoginKeepsItsOwnPassword(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		dir := kit.NewDir(t)
		dir.Write(".config/telnets/outer.pw", []byte("outer\n"))
		dir.Write("inner.pw", []byte("inner\n"))
		server := Listen(t, nil).Serve(exchange("login: ", "admin\r\n", "Password: ", "outer\r\n", "\r\nts>", "connect\r\n",
			"\r\nlogin: ", "root\r\n", "Password: ", "inner\r\n", "\r\nbox#"))
		dir.Write(".config/telnets/config.hcl", fmt.Appendf(nil, `host "ts" {
  hostname      = "127.0.0.1"
  port          = %d
  plain         = true
  login         = "admin"
  password-file = "outer.pw"
}`, server.Port))
		run(t, dir, "script", "ts", "--send", "connect", "--then-login", "root", "--password-file", "inner.pw").
			exits(exitOK).prints("box#")
	})
}

func TestMultibyteCharsetInASession(t *testing.T) {
	t.Parallel()
	c := openConsole(t, "--charset", "shift_jis")
	c.peer.Split = func() int { return 1 }
	c.peer.Say("\x1b[1m\x95\x5c\x8e\xa6")
	c.Expect("\x1b[1m表示")
	c.Send("表é")
	c.peer.Want("\x95\x5c?")
}

func TestCutOffResetsTheTerminalsModes(t *testing.T) {
	t.Parallel()
	c := openConsole(t)
	c.peer.Say("\x1b[?1049h\x1b[?1002;1006h\x1b[?25ldrawn")
	c.Expect("drawn")
	c.peer.Reset()
	c.Expect("\x1b[?1002l\x1b[?1006l\x1b[?25h\x1b[?1049l")
	c.Expect("reset the connection")
	kit.Equal(t, c.Wait(), exitClosed)
}

func TestSessionsTerminalSuitsTheClient(t *testing.T) {
	t.Parallel()
	server := serveAlice(t)
	reader := server.Script("reader", `stty -a | grep -o -e '-*iutf8'; printf 'word? '; read -r word; printf %s "$word" | od -An -tx1`)
	server.Configure(kit.Config{Policy: kit.Rule("alice") + fmt.Sprintf("profile \"shell\" { command = [%q] }\n", reader)})
	for _, c := range []struct{ erase, charset, keys, mode, word string }{
		{"^?", "utf-8", "aé\x7fb\r", "iutf8", " 61 62\r"},
		{"^H", "utf-8", "aé\bb\r", "iutf8", " 61 62\r"},
		{"^H", "latin1", "aé°\bb\r", "-iutf8", " 61 e9 62\r"},
	} {
		line := fmt.Sprintf("stty erase '%s'; exec %s -i alice.pem --charset %s %s", c.erase, kit.Build(t, "telnets"), c.charset, server.Address)
		program := kit.SpawnOnPTY(t, server.Command("sh", "-c", line))
		program.ExpectMatch(`(?m)^` + c.mode)
		program.Expect("word? ")
		program.Send(c.keys)
		program.Expect(c.word)
	}
}

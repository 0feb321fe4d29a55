package client_test

import (
	"strings"
	"testing"
	"time"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

// starts paces the cases of all tables. Dozens of programs that start at once would
// starve the scripted devices, whose every pause means something to the client.
var starts = time.Tick(120 * time.Millisecond)

// together runs cases that mostly wait, all at once whatever -parallel says.
func together[C any](t *testing.T, cases map[string]C, test func(*testing.T, C)) {
	t.Parallel()
	done := make(chan struct{})
	for name, c := range cases {
		<-starts
		go func() {
			defer func() { done <- struct{}{} }()
			t.Run(name, func(t *testing.T) { test(t, c) })
		}()
	}
	for range cases {
		<-done
	}
}

// exchange is a device that says and wants each text in turn, and then must get nothing more.
func exchange(texts ...string) func(*Peer) {
	return func(p *Peer) {
		for i, text := range texts {
			if i%2 == 0 {
				p.Say(text)
			} else {
				p.Want(text)
			}
		}
		if rest := p.Rest(); rest != "" {
			p.Errorf("the client also sent %q", rest)
		}
	}
}

// hangsUp is a device that closes after the command, without a word.
func hangsUp(greeting func(*Peer)) func(*Peer) {
	return func(p *Peer) {
		greeting(p)
		p.Await("touch x\r\n")
		p.HalfClose()
		p.Rest()
	}
}

func TestExpectSeesNothingFromBeforeTheSend(t *testing.T) {
	type scenario struct {
		greeting func(*Peer)
		args     []string
	}
	login := func(p *Peer) { p.Login("open sesame", "Welcome\r\n") }
	slow := func(first string) func(*Peer) {
		return func(p *Peer) {
			p.Say(first)
			time.Sleep(400 * time.Millisecond) // the delay under test
			p.Say("\r\n$ ")
		}
	}
	together(t, map[string]scenario{
		"the prompt after a login": {login,
			[]string{"--login", "alice", "--password-file", "password", "--send", "touch x", "--expect", `\$ $`}},
		"the message of the day": {login,
			[]string{"--login", "alice", "--password-file", "password", "--send", "touch x", "--expect", "Welcome"}},
		"a late first prompt": {slow("Welcome\r\n"), []string{"--send", "touch x", "--expect", `\$ $`}},
		"the rest of a match": {slow("Version 1\r\n"),
			[]string{"--expect", "Version", "--send", "touch x", "--expect", `\$ $`}},
		"the prompt of an earlier send": {
			func(p *Peer) { p.Say("$ "); p.Want("id\r\n"); slow("id\r\n")(p) },
			[]string{"--send", "id", "--send", "touch x", "--expect", `\$ $`},
		},
	}, steady(func(t testing.TB, c scenario) {
		scripts(t, hangsUp(c.greeting), c.args...).exits(exitClosed, "while waiting for")
	}))
}

func TestLineTypedAheadIsNotDoneAtTheEarlierPrompt(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		scripts(t, func(p *Peer) {
			p.Say("$ ")
			p.Want("sleep 9\r\ntouch x\r\n")
			p.Say("$ ")
			time.Sleep(20 * time.Millisecond) // the gap under test
			p.Say("touch x\r\n")
			p.HalfClose()
			p.Rest()
		}, "--send", "sleep 9", "--send", "touch x", "--expect", `\$ $`).exits(exitClosed, "while waiting for")
	})
}

func TestLineThatCouldNotBeSentIsAnError(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		scripts(t, func(p *Peer) { p.Say("all lines are busy\r\n"); p.HalfClose(); p.Rest() }, "--send", "reload").
			exits(exitClosed, "while sending")
	})
}

func TestNothingIsSentBeforeTheNegotiation(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		scripts(t, exchange("ready> "+DO+Binary, WILL+Binary+"x\r", "done"), "--send", "x", "--expect", "done").
			exits(exitOK)
	})
}

func TestPagersAreAnsweredAndRemoved(t *testing.T) {
	pagers := Pagers()
	pagers["its last lines"] = Pager{Prompt: "lines 24-40/40 (END) ", Key: "q", Wipe: "\r\x1b[K"}
	together(t, pagers, steady(func(t testing.TB, c Pager) {
		key := strings.ReplaceAll(c.Key, "\r", "\r\n")
		got := scripts(t, func(p *Peer) {
			p.Say("sw>")
			p.Want("list\r\n")
			p.Say("list\r\none\r\n" + c.Prompt)
			p.Want(key)
			p.Dribble(c.Wipe + "  two\r\n")
			p.Say(c.Prompt)
			p.Want(key)
			p.Say(c.Wipe + "three\r\nsw>")
			p.Want("next\r\n")
			p.Say("bye>")
		}, "--send", "list", "--send", "next", "--expect", `>$`).exits(exitOK)
		kit.Equal(t, got.stdout, "sw>list\r\none\r\n  two\r\nthree\r\nsw>bye>")
	}))
}

// dialogue is a script, the device's side of it for exchange, and the result.
type dialogue struct {
	args   string // separated by spaces; _ stands for a space
	device []string
	status int
	stdout string // "" is not checked
}

func converse(t testing.TB, c dialogue) {
	args := strings.Fields(c.args)
	for i := range args {
		args[i] = strings.ReplaceAll(args[i], "_", " ")
	}
	got := scripts(t, exchange(c.device...), append([]string{"-v"}, args...)...).exits(c.status)
	if c.stdout != "" {
		kit.Equal(t, got.stdout, c.stdout)
	}
}

func TestPagerChoices(t *testing.T) {
	together(t, map[string]dialogue{
		"none": {"--pager none --expect >_$", []string{"one\r\n<--- More ---> "}, exitOK,
			"one\r\n<--- More ---> "},
		"own": {"--pager weiter --expect #$", []string{"one\r\n<<weiter>>", " ", "\r  \rtwo#"}, exitOK,
			"one\r\ntwo#"},
		"own replaces":  {"--pager weiter", []string{"--More--"}, exitOK, "--More--"},
		"by the script": {"--expect More --press q --expect #", []string{"--More-- ", "q", "#"}, exitOK, "--More-- #"},
		"by a send":     {"--expect More --send _ --expect #", []string{"--More-- ", " \r\n", "#"}, exitOK, ""},
		"in mid-line": {"--expect #$", []string{"encry --More-- \x00", " ", "\b\b  \b\bption\r\n#"}, exitOK,
			"encryption\r\n#"},
		"as text": {"--expect #$", []string{"banner --More--\r\n#"}, exitOK, "banner --More--\r\n#"},
		"a question": {"", []string{"Erasing.\r\nPress Enter to continue"}, exitOK,
			"Erasing.\r\nPress Enter to continue"},
	}, steady(converse))
}

func TestSteps(t *testing.T) {
	const exitFailOn = 11
	together(t, map[string]dialogue{
		"keys": {
			"--press ctrl-c --press Y --press up --press ^] --press enter --press break --press space --expect ok",
			[]string{">", "\x03", ">", "Y", ">", "\x1b[A", ">", "\x1d", ">", "\r\n", ">", BRK, ">", " ", "ok"},
			exitOK, "",
		},
		"enable": {
			"--send enable --send-secret other --expect #$",
			[]string{"sw>", "enable\r\n", "enable\r\nPassword: ", "more sesame\r\n", "more sesame\r\nsw#"},
			exitOK, "sw>enable\r\nPassword: \r\nsw#",
		},
		"enable asks nothing": {
			"--send enable --send-secret other", []string{"sw#", "enable\r\n", "enable\r\nsw#"}, exitLogin, "",
		},
		"fail-on": {
			"--fail-on ^%_ --send shwo --expect # --send reload",
			[]string{"#", "shwo\r\n", "shwo\r\n% Unknown command\r\n#"}, exitFailOn, "",
		},
		"fail-on at the end": {
			"--send shwo --expect # --send reload --fail-on Unknown",
			[]string{"#", "shwo\r\n", "shwo\r\n\x1b[31mUn\x1b[1mknown #"}, exitFailOn, "",
		},
		"fail-on after an expect": {"--expect one --fail-on bad --expect two", []string{"one bad\r\ntwo"}, exitFailOn,
			""},
		"fail-on skips the echo and the past": {
			"--expect # --fail-on Error --send grep_Error --expect #",
			[]string{"Error\r\n#", "grep Error\r\n", "grep Error\r\n#"}, exitOK, "",
		},
		"clean": {
			"--clean --send show --expect #_$",
			[]string{
				"\x1b]0;title\a\x1b[1msw#\x1b[0m ", "show\r\n",
				"show\r\n\x1b[?2004l\rshow\r\n10%\r100%\r\r\nax\bb\x00\tc\xe9\r\nsw# ",
			},
			exitOK, "sw# \nshow\n100%\nab\tc\xe9\nsw# ",
		},
		"clean keeps an answer that is no echo": {"--clean --send hi --expect \\n", []string{"", "hi\r\n", "hi\r\n"},
			exitOK, "hi\n"},
		"charset": {
			"--charset cp437 --send é --expect ░▒",
			[]string{"\xc9>", "\x82\r\n", "\xb0\xb1"}, exitOK, "╔>░▒",
		},
	}, steady(converse))
}

func TestLoginToDevices(t *testing.T) {
	const (
		login    = "--login alice --password-file password --send id --expect uid"
		name     = "alice\r\n"
		password = "open sesame\r\n"
		log      = "\r\n*Mar  1 00:00:41.307: %LINK-3-UPDOWN: Interface Vlan1, changed state to up\r\n"
	)
	// in goes on from the last prompt to a session.
	in := func(texts ...string) []string { return append(texts, password, "\r\nsw>", "id\r\n", "uid") }
	cases := map[string]dialogue{
		"password alone":  {"--password-file password --send id --expect uid", in("Password: "), exitOK, ""},
		"a name is asked": {"--password-file password", []string{"login: "}, exitLogin, ""},
		"silent console":  {login, in("", "\r\n", "login: ", name, "Password: "), exitOK, ""},
		"any key": {login, in("Press any key to continue", "\r\n", "Username: ", name, "Password: "), exitOK,
			""},
		"RETURN": {login, in("Press RETURN to get started!\r\n"+log, "\r\n", "Username: ", name,
			"Password: "), exitOK, ""},
		"Ctrl-Y": {login, in("Enter Ctrl-Y to begin.\r\n***\r\n", "\x19", "Username: ", name, "Password: "),
			exitOK, ""},
		"log lines": {login, in("Username: "+log, name, name+"Password: [  12.345678] eth0: link up\r\n"),
			exitOK, ""},
		"other text": {login, in("box login: usb 1-1: new device\r\n", name, name+"Password: "), exitOK, ""},
		"log line after a failure": {
			login, []string{"Username: ", name, "Password: ", password, "\r\nUsername: " + log}, exitLogin, "",
		},
		"a banner gets no password": {
			"--login alice --password-file password --timeout 3", []string{"Password: ask the desk\r\nChoice: "},
			exitDeadline, "",
		},
		"a menu asks for an account": {
			"--login alice --password-file password",
			[]string{"login: ", name, "Password: ", password, "\r\nSelect account: "}, exitOK, "",
		},
		"a key first": {
			"--press ctrl-y --then-login alice --password-file password --send id --expect uid",
			in("Menu ", "\x19", "login: ", name, "Password: "), exitOK, "",
		},
		"two hosts": {
			"--login bob --password-file other --send connect --expect login: --then-login alice --password-file password --send id --expect uid",
			in("login: ", "bob\r\n", "Password: ", "more sesame\r\n", "\r\nts$ ", "connect\r\n", "\r\nlogin: ", name,
				"Password: "), exitOK, "",
		},
		"the second host is down": {
			"--send connect --then-login alice --password-file password --send reload",
			[]string{"ts$ ", "connect\r\n", "\r\nrefused\r\nts$ "}, exitLogin, "",
		},
	}
	for user, secret := range map[string]string{
		"Username(1-32 chars):": "Password(1-16 chars):", "Please Enter Login Name: ": "Please Enter Password: ",
		">>User name:": ">>User password:", "user>": "password>", "(Controller)\r\nUser: ": "PassWord:",
		"Enter user ID : ": "Password for user: ", "Account:": "passwd:", "Login [admin]: ": "alice's password: ",
		"\x1b[2J\x1b[1;1HSwitch\x1b[9;1HName: \x1b[9;7H": "\x1b[10;1HPassword: ",
	} {
		cases[user] = dialogue{login, in(user, name, secret), exitOK, ""}
	}
	together(t, cases, steady(converse))
}

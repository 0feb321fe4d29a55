package client_test

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"time"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

func TestScriptRunsStepsInOrderAroundTheHost(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		server := serveAlice(t)
		run(t, server.Dir, "script", "--expect", `[$#] $`, "--send", "x=6", "-i", "alice.pem", server.Address,
			"--send", "echo $((x*7))", "--expect", `42\r\n`, "--send", "echo bye$x; exit").exits(exitOK).prints("42\r\n", "bye6")
	})
}

// splits are the ways in which a device's output arrives. The first is in one piece.
var splits = []struct {
	name string
	make func() func() int
}{
	{"whole", func() func() int { return nil }},
	{"byte by byte", func() func() int { return func() int { return 1 } }},
	{"in random pieces", func() func() int {
		random := rand.New(rand.NewPCG(23, 3))
		return func() int { return 1 + random.IntN(9) }
	}},
}

// scripts runs telnets script against a server, with passwords in the files
// "password" and "other". It does so once for each of the splits, and the
// outcomes must agree.
func scripts(t testing.TB, server func(*Peer), args ...string) result {
	t.Helper()
	dir := kit.NewDir(t)
	dir.Write("password", []byte("open sesame\n"))
	dir.Write("other", []byte("more sesame\n"))
	var runs []func() result
	for _, split := range splits {
		address := Listen(t, nil).Serve(func(p *Peer) { p.Split = split.make(); server(p) }).Address
		runs = append(runs, begin(t, telnets(t, dir, append([]string{"script", "--plain", address}, args...)...), ""))
	}
	// The messages name the server's port, and the lines of --verbose the time.
	varying := regexp.MustCompile(`(?m)127\.0\.0\.1:\d+|^time=.*\n`)
	var whole result
	for i, wait := range runs {
		got := wait()
		if i == 0 {
			whole = got
		}
		if got.status != whole.status || got.status == exitOK && got.stdout != whole.stdout ||
			varying.ReplaceAllString(got.stderr, "") != varying.ReplaceAllString(whole.stderr, "") {
			t.Errorf("%s: status %d, %.500q, %q\nwhole: status %d, %.500q, %q",
				splits[i].name, got.status, got.stdout, got.stderr, whole.status, whole.stdout, whole.stderr)
		}
		if strings.Contains(got.stdout+got.stderr, "sesame") {
			t.Errorf("%s, a secret was shown: %q %q", splits[i].name, got.stdout, got.stderr)
		}
	}
	return whole
}

func logsIn(t testing.TB, server func(*Peer), args ...string) result {
	t.Helper()
	return scripts(t, server, append(args, "--login", "alice", "--password-file", "password", "--verbose")...)
}

func TestScriptMatchesOutputOnlyOnce(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		scripts(t, greet, "--expect", "hello", "--expect", "hello").exits(exitClosed, "closed by the server while waiting for `hello`")
	})
}

func TestScriptFindsAMatchAfterAFlood(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		flood := strings.Repeat("noise\r\n", 500_000)
		got := scripts(t, func(p *Peer) { p.Say(flood); p.Dribble("the" + NOP + " end") }, "--expect", "the end").exits(exitOK)
		if got.stdout != flood+"the end" {
			t.Errorf("%d bytes were printed", len(got.stdout))
		}
	})
}

func TestScriptHasOneDeadline(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		endless := func(p *Peer) {
			for _, err := p.Write(nil); err == nil; {
				_, err = p.Write([]byte("."))
			}
		}
		scripts(t, endless, "--timeout", "1", "--expect", "never").exits(exitDeadline, "time limit was reached while waiting for `never`")
		logsIn(t, func(*Peer) {}, "--timeout", "1s").exits(exitDeadline, "while logging in")
	})
}

func TestScriptWaitsForASlowLogin(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		scripts(t, func(p *Peer) { p.Want("id\r\n"); time.Sleep(3 * time.Second); greet(p) }, "--send", "id").exits(exitOK).prints("hello")
	})
}

func TestScriptLineEnding(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		scripts(t, func(p *Peer) { p.Want("one\n\n"); greet(p) }, "--eol", "lf", "--send", "one", "--send", "").exits(exitOK).prints("hello")
	})
}

func TestLoginIgnoresTheWordsOfTheMessageOfTheDay(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		const motd = "Login incorrect? Access denied!\r\n3 failed logins. Password:\r\nLast login: today\r\n"
		logsIn(t, func(p *Peer) {
			p.Login("open sesame", motd)
			p.Want("id\r\n")
			p.Say("uid=1000")
		}, "--expect", `\$ $`, "--send", "id", "--expect", "uid=").exits(exitOK).prints("box login: alice", motd, "uid=1000")
	})
}

func TestLoginOutcomes(t *testing.T) {
	t.Parallel()
	after := func(text string, thenClose bool) func(*Peer) {
		return func(p *Peer) {
			p.Say("Password for alice: ")
			p.Want("open sesame\r\n")
			if p.Say(text); thenClose {
				p.HalfClose()
			}
			if rest := p.Rest(); rest != "" {
				p.Errorf("after %q, the client sent %q", text, rest)
			}
		}
	}
	for name, c := range map[string]struct {
		server  func(*Peer)
		status  int
		message string
	}{
		"login prompt again":    {func(p *Peer) { p.Login("other", "") }, exitLogin, "asked again"},
		"password prompt again": {after("\r\nWelcome!\r\nPassword: ", false), exitLogin, "asked again"},
		"close":                 {after("\r\nWelcome!\r\n", true), exitLogin, "closed the connection"},
		"second factor":         {after("\r\nVerification code: ", false), exitLogin, "second factor"},
		"coloured prompt":       {after("\r\n\x1b[32mswitch#\x1b[0m ", false), exitOK, ""},
		"password echoed":       {after("open sesame\r\n$ ", false), exitOK, ""},
		"no prompt at all":      {after("\r\nLast login: ", false), exitOK, ""},
		"no password asked": {func(p *Peer) {
			if p.Say("$ "); p.Rest() != "" {
				p.Errorf("something was typed into a shell")
			}
		}, exitOK, ""},
		"refused": {func(p *Peer) { p.Say("telnetsd: access denied (connection 0123456789abcdef)\r\n"); p.Close() }, exitDenied, ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			steadily(t, func(t testing.TB) { logsIn(t, c.server).exits(c.status, c.message) })
		})
	}
}

func TestLoginPasswordFromTheTerminal(t *testing.T) {
	t.Parallel()
	server := Listen(t, nil).Serve(func(p *Peer) { p.Login("open sesame", "") })
	program := kit.SpawnOnPTY(t, telnets(t, kit.NewDir(t), "script", "--plain", "--login", "alice", server.Address))
	program.Expect("Password for alice on 127.0.0.1: ")
	kit.Eventually(t, "echo to go off", func() bool { return !echoes(program) })
	program.Send("open sesame\r")
	program.Expect("alice@box:~$ ")
	if status := program.Wait(); status != exitOK {
		t.Errorf("exit status %d", status)
	}
}

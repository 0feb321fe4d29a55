package keys_test

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"telnetsd/tests/client/scripted"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// relay is a proxy command that needs only bash. Real bastions and proxies are in tests/system/keys.
const relay = `bash -c 'exec 3<>/dev/tcp/%h/%p; cat <&0 >&3 & exec cat <&3'`

func (s *site) port() string { return s.Address[strings.LastIndexByte(s.Address, ':')+1:] }

func TestProxyCommand(t *testing.T) {
	s := newSite(t)
	s.configure("host \"web\" {\n hostname = \"127.0.0.1\"\n identity = \"~/alice.pem\"\n proxy_command = %q\n}\n", "echo %h %p %r %n 100%% >seen; "+relay)
	account := kit.Account().Name
	s.ends(s.start("telnets", account+"@web", s.port()), 0, loggedIn)
	kit.Equal(t, s.Read("seen"), fmt.Sprintf("127.0.0.1 %s %s web 100%%\n", s.port(), account))
	s.Write("seen", nil)
	for _, flag := range []string{"--proxy", "--proxy-command"} {
		s.ends(s.start("telnets", "web", s.port(), flag, "none"), 0, loggedIn)
	}
	kit.Equal(t, s.Read("seen"), "")

	s.telnets(exitUsage, "write the sign itself as %%", "--proxy-command", "date +%s")
	s.telnets(exitUsage, "exclude each other", "--proxy-command", relay, "--proxy", "http://127.0.0.1:1")
	s.SetServerCert(pki.NewCA("other").Server())
	s.telnets(exitTLS, "do not trust", "-i", "alice.pem", "--proxy-command", relay)
}

func TestProxyCommandTakesOnlyText(t *testing.T) {
	s := newSite(t)
	for _, user := range []string{"$(touch ran)", "`touch ran`", "a;touch ran", "a'b", `a"b`, "a b", "-oOption", "*", "~root", `CORP\ann`, "a>ran", "a=b"} {
		s.telnets(exitUsage, "might not take as text", "-l", user, "--proxy-command", "echo %r >ran")
	}
	for _, host := range []string{"-oOption", "::1%$(touch ran)", "::1%a;touch ran"} {
		s.ends(s.start("telnets", "--proxy-command", "echo %h >ran", "--", host), exitUsage, "might not take as text")
		s.ends(s.start("telnets", "--proxy-command", "echo %n >ran", "--hostname", "localhost", "--", host), exitUsage, "might not take as text")
		s.ends(s.start("telnets", "--proxy-command", "echo %h >ran", "--hostname", host, "web"), exitUsage, "might not take as text")
	}
	s.ends(s.start("telnets", "--proxy-command", "echo %p >ran", "localhost", "1;touch ran"), exitUsage, "not a number")
	kit.Equal(t, s.exists("ran"), false)
	// A name that the command does not use is no concern of the shell's.
	s.telnets(6, "access denied", "-i", "alice.pem", "-l", "machine$", "--proxy-command", relay)
}

func TestProxyCommandsErrorsReachTheUser(t *testing.T) {
	s := newSite(t)
	for _, mode := range [][]string{nil, {"--plain"}, {"probe"}, {"probe", "--plain"}, {"script", "--send", "id"}} {
		output := s.telnets(exitConnect, "the proxy command failed (exit status 255): no route", append(mode, "--proxy-command", "echo no route >&2; exit 255")...)
		lacks(t, output, " reachable")
	}
	s.telnets(exitTimeout, "unreachable", "probe", "--plain", "--proxy-command", "sleep 100")
	s.telnets(exitConnect, "not found", "--proxy-command", "no-such-program %h")
	s.telnets(exitClosed, "the proxy command failed (exit status 1)", "--plain", "--proxy-command", "echo half; exit 1")
	kit.Contains(t, s.bridge(s.start("telnets-web", "--proxy-command", "echo no route >&2; exit 1", s.Address))("127.0.0.1"), "no route")
}

func (s *site) awaitEnd(pidFile string) {
	s.t.Helper()
	pid, err := strconv.Atoi(strings.TrimSpace(s.Read(pidFile)))
	kit.Check(s.t, err)
	kit.Eventually(s.t, "the command to end", func() bool {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
		return err != nil || strings.Contains(string(status), "(zombie)")
	})
}

func TestProxyCommandEndsWithTheSession(t *testing.T) {
	s := newSite(t)
	s.Script("lingers", "echo $$ >pid; echo hello; exec sleep 100")
	s.Script("stubborn", "trap '' HUP TERM; exec ./lingers")
	for _, command := range []string{"./lingers", "./stubborn", "./stubborn | cat; sleep 100"} {
		s.telnets(0, "hello", "script", "--plain", "--expect", "hello", "--proxy-command", command)
		s.awaitEnd("pid")
	}
	client := s.start("telnets", "script", "--plain", "--expect", "never", "--proxy-command", "./lingers", s.Address)
	kit.Eventually(t, "output", func() bool { return strings.Contains(client.Output(), "hello") })
	client.Signal(syscall.SIGKILL)
	s.awaitEnd("pid")

	// Ctrl-C ends a command that is still connecting, although the command ignores it. setsid
	// keeps the hang-up of the test's terminal from doing that.
	s.Script("connecting", "echo $$ >pid; echo connecting >&2; exec sleep 100")
	program := s.onTerminal("--proxy-command", "setsid ./connecting; true", s.Address)
	program.Expect("connecting")
	program.Send("\x03")
	kit.Equal(t, program.Wait(), 128+int(syscall.SIGINT))
	s.awaitEnd("pid")
	s.telnets(exitTimeout, "did not answer in time", "--timeout", "1s", "--proxy-command", "sleep 100")
}

func TestProxyCommandAsksOnTheTerminalAndOutlivesCtrlC(t *testing.T) {
	s := newSite(t)
	server := scripted.Listen(t, nil)
	const ask = "{ stty -echo; printf 'Password: ' >&2; read word; stty echo; } </dev/tty; echo $word >word; "
	program := s.onTerminal("--plain", "--proxy-command", ask+relay, server.Address)
	program.Expect("Password: ")
	program.Send("secret\r")
	peer := server.Accept()
	kit.Equal(t, s.Read("word"), "secret\n")
	peer.Say("ready")
	program.Expect("ready")
	program.Send("\x03")
	peer.Await(scripted.IAC + "\xf4")
	peer.Say("still here")
	program.Expect("still here")
}

func TestProxiesThatMisbehave(t *testing.T) {
	s := newSite(t)
	answering := func(answer string) string {
		return scripted.Listen(t, nil).Serve(func(p *scripted.Peer) { p.Say(answer); p.HalfClose(); p.Rest() }).Address
	}
	// The server's first bytes may share a packet with the proxy's last.
	s.telnets(0, "hello", "--plain", "--proxy", "http://"+answering("HTTP/1.0 200 OK\r\nContent-Length: 3\r\n\r\nhello"))
	s.telnets(0, "hello", "--plain", "--proxy", "socks5://"+answering("\x05\x00\x05\x00\x00\x01\x00\x00\x00\x00\x00\x00hello"))
	for proxy, want := range map[string]string{
		"http://" + answering("SSH-2.0-OpenSSH\r\n"):                            "not HTTP",
		"http://" + answering(""):                                               "hung up",
		"http://" + answering("HTTP/1.1 502 \x1b[2JBad\r\n\r\n"):                `502 \x1b[2JBad`,
		"http://" + answering("HTTP/1.1 200 OK\r\n"+strings.Repeat("a", 20000)): "longer than 16 KiB",
		"socks5://" + answering("HTTP/1.1 400 Bad\r\n\r\n"):                     "did not connect us",
		"socks5://ann:hunter2@" + scripted.ClosedAddress(t):                     "cannot reach the proxy",
	} {
		lacks(t, s.telnets(exitConnect, want, "--proxy", proxy), "hunter2")
	}
	for _, scheme := range []string{"http://", "socks5://"} {
		s.telnets(exitTimeout, "the proxy 127.0.0.1", "--timeout", "500ms", "--proxy", scheme+scripted.MuteAddress(t))
	}
	for _, proxy := range []string{"", "localhost:1080", "socks4://ann:hunter2@localhost", "http://ann:hunter2@localhost/x", "http://localhost:0", "http://ann:hunter2#@localhost"} {
		lacks(t, s.telnets(exitUsage, "for --proxy", "--proxy", proxy), "hunter2")
		s.configure("host \"*\" { proxy = %q }\n", proxy)
		lacks(t, s.telnets(exitUsage, "config.hcl:1"), "hunter2")
	}
}

func TestKeepAliveSendsNOPs(t *testing.T) {
	s := newSite(t)
	server := scripted.Listen(t, nil)
	s.configure(`host "*" { keepalive = "100ms" }`)
	program := s.onTerminal("--plain", server.Address)
	peer := server.Accept()
	peer.Await(scripted.NOP + scripted.NOP)
	peer.Say("bye")
	peer.HalfClose()
	kit.Equal(t, program.Wait(), 0)

	program = s.onTerminal("-i", "alice.pem", s.Address)
	kit.Equal(t, program.Run("sleep 0.5; echo alive"), "alive")
	for _, value := range []string{"-1s", "1ms", "9h", "soon"} {
		s.telnets(exitUsage, "from 100ms to 8h", "--keepalive", value)
	}
}

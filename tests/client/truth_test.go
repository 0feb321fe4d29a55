package client_test

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const (
	exitCutOff   = 10
	exitNoStatus = 255
)

func serveProfile(t testing.TB, settings string) *kit.Server {
	server := serveAlice(t)
	server.Configure(kit.Config{Policy: kit.Rule("alice") + "profile \"shell\" {\n" + settings + "\n}\n"})
	return server
}

func TestCutOffSessionExits10(t *testing.T) {
	together(t, map[string][]string{
		"piped":               nil,
		"with --exit-status":  {"--exit-status"},
		"a script that waits": {"script", "--send", "sleep 500", "--expect", "done"},
		"a script that reads": {"script", "--send", "while echo .; do sleep 0.2; done"},
	}, steady(func(t testing.TB, args []string) {
		server := serveProfile(t, `max_duration = "2s"`)
		cmd := telnets(t, server.Dir, append(args, "-i", "alice.pem", server.Address)...)
		finish(t, cmd, "sleep 500; echo done\n").exits(exitCutOff, "time limit (max_duration)")
	}))
}

func TestRevocationAndShutdownExit10(t *testing.T) {
	together(t, map[string]func(*kit.Server){
		"revoked": func(server *kit.Server) { server.Configure(kit.Config{Policy: kit.Rule("bob")}) },
		"shutdown": func(server *kit.Server) {
			monitor, _ := server.Newest()
			_ = syscall.Kill(monitor, syscall.SIGTERM)
		},
	}, func(t *testing.T, cut func(*kit.Server)) {
		server := serveAlice(t)
		program := kit.SpawnOnPTY(t, telnets(t, server.Dir, "-i", "alice.pem", server.Address))
		program.ExpectMatch(`[$#] $`)
		cut(server)
		program.Expect("the server cut the session off")
		kit.Equal(t, program.Wait(), exitCutOff)
	})
}

func TestEveryReasonButAnOrderlyOneIsACut(t *testing.T) {
	statuses := map[string]int{
		"client_closed": exitOK, "shell_exit": exitOK, "access_denied": exitDenied,
		"killed": exitCutOff, "from_a_later_release": exitCutOff,
	}
	t.Parallel()
	steadily(t, func(t testing.TB) {
		for reason, status := range statuses {
			server := Listen(t, nil).Serve(func(p *Peer) {
				p.Say(DO + NewEnviron)
				p.Await(DO + NewEnviron)
				p.Say(WILL + NewEnviron + SB + NewEnviron + "\x02\x03TELNETS_REASON\x01" + reason + SE)
				greet(p)
			})
			run(t, kit.NewDir(t), "probe", "--plain", server.Address).exits(status)
		}
	})
}

func TestExitStatusOfACommand(t *testing.T) {
	const refusal = "echo 'telnetsd: access denied (connection 0123456789abcdef)'"
	lines := map[int]string{42: "exit 42", 3: "sleep 2.5; exit 3", 0: refusal}
	together(t, map[string]int{"failure": 42, "after a silence": 3, "output like a refusal": 0},
		steady(func(t testing.TB, want int) {
			line := lines[want]
			server := serveProfile(t, fmt.Sprintf(`command = ["/bin/sh", "-c", %q]`, line))
			run(t, server.Dir, "-i", "alice.pem", "--exit-status", server.Address).exits(want)
			run(t, server.Dir, "script", "-i", "alice.pem", "--exit-status", server.Address).exits(want)
			if want != 3 {
				run(t, server.Dir, "-i", "alice.pem", server.Address).exits(exitOK)
			}
		}))
}

func TestMissingExitStatusIsNoSuccess(t *testing.T) {
	t.Parallel()
	run(t, kit.NewDir(t), "--plain", "--exit-status", Listen(t, nil).Serve(greet).Address).
		exits(exitNoStatus, "no exit status")
}

func TestRefusalThatListsAccounts(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		server := serveAlice(t)
		for _, mode := range [][]string{nil, {"probe"}, {"script", "--send", "id"}} {
			run(t, server.Dir, append(mode, "-i", "alice.pem", "-l", "daemon", server.Address)...).
				exits(exitDenied, "telnetsctl log ").prints(kit.Account().Name)
		}
	})
}

func TestExpiredIdentityIsToldWithItsDate(t *testing.T) {
	t.Parallel()
	server := serveAlice(t)
	server.Write("old.pem", server.CA.Client("alice", pki.With(func(c *x509.Certificate) {
		c.NotBefore, c.NotAfter = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC),
			time.Date(2021, 3, 4, 5, 6, 7, 0, time.UTC)
	})).IdentityPEM())
	server.Write("new.pem", server.CA.Client("alice", pki.Valid(time.Hour, 2*time.Hour)).IdentityPEM())
	for _, mode := range [][]string{nil, {"probe"}, {"script", "--send", "id"}} {
		run(t, server.Dir, append(mode, "-i", "old.pem", server.Address)...).
			exits(exitTLS, "expired on 2021-03-04 05:06:07 UTC")
	}
	run(t, server.Dir, "-i", "new.pem", server.Address).exits(exitTLS, "not valid before")
}

func TestNamesReadAsOnTheServer(t *testing.T) {
	t.Parallel()
	domain := pkix.AttributeTypeAndValue{Type: asn1.ObjectIdentifier{0, 9, 2342, 19200300, 100, 1, 25}, Value: "corp"}
	inDomain := pki.With(func(c *x509.Certificate) { c.Subject.ExtraNames = []pkix.AttributeTypeAndValue{domain} })
	cert := pki.NewCA("root", inDomain).Server(inDomain)
	dir, address := kit.NewDir(t), Listen(t, TLS(cert)).Serve(greet).Address
	run(t, dir, address).exits(exitTLS, "DC=corp")
	kit.Equal(t, strings.Count(run(t, dir, "probe", "--pin", cert.Pin(), address).exits(exitOK).stdout, "DC=corp"), 2)
}

func TestPlainToATLSPortGetsAHint(t *testing.T) {
	together(t, map[string][]string{
		"piped": nil, "script": {"script", "--send", "show version"},
		"login": {"script", "--expect", "login", "--timeout", "1"},
		"probe": {"probe", "--timeout", "1"},
	}, steady(func(t testing.TB, args []string) {
		server := serveAlice(t)
		got := finish(t, telnets(t, server.Dir, append(args, "--plain", server.Address)...), "show version\n")
		kit.Contains(t, got.stderr, "drop --plain")
	}))
}

func TestPipeEndsAtAConsoleThatRespawns(t *testing.T) {
	together(t, map[string]string{"shell": "\r\nBusyBox\r\n# ", "getty": "\r\nbox login: "},
		steady(func(t testing.TB, greeting string) {
			server := Listen(t, nil).Serve(func(p *Peer) {
				p.Say(greeting)
				for key := make([]byte, 1); ; {
					if _, err := p.Read(key); err != nil {
						return
					}
					if key[0] == '\x04' {
						p.Say(greeting)
					}
				}
			})
			finish(t, telnets(t, kit.NewDir(t), "--plain", server.Address), "true\n").exits(exitOK, "new prompt")
		}))
}

// An end of file that is typed between two shells ends the second as soon as it has shown its prompt.
func TestPipeEndsAtAShellThatIsSlowToRespawn(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		console := kit.NewDir(t).Script("console", "while :; do PS1='$ ' sh -i; sleep 0.4; done")
		pipe(t, serveShell(t, console), "echo $((6*7))\n").exits(exitOK, "new prompt").prints("42\r\n")
	})
}

// dash shows a prompt before each line that was typed ahead, and then is silent.
func TestSlowCommandsAreNoRespawns(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		pipe(t, serveShell(t, "/bin/sh"), strings.Repeat("sleep 1.2; echo ok\n", 5)+"echo $((6*7))\n").
			exits(exitOK).prints("42\r\n")
	})
}

func TestPipeClearsAStrayEndOfFile(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		server := Listen(t, nil).Serve(func(p *Peer) { p.Say("/ # \x1b[6n?"); p.Want("\x15\x04"); greet(p) })
		run(t, kit.NewDir(t), "--plain", server.Address).exits(exitOK)
	})
}

func TestZoneNeedNotBeInTheCertificate(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "[::1]:0")
	if err != nil {
		t.Skip("this machine has no IPv6 loopback")
	}
	ca, dir := pki.NewCA("ca"), kit.NewDir(t)
	port := fmt.Sprint(On(t, listener, TLS(ca.Server())).Serve(greet).Port)
	run(t, dir, "--ca", dir.Write("ca.crt", ca.PEM()), "-6", "-p", port, "::1%lo").exits(exitOK).prints("hello")
}

func TestLongLineEarnsAWarning(t *testing.T) {
	t.Parallel()
	server := serveShell(t, "/bin/sh")
	pipe(t, server, "#"+strings.Repeat("x", 6000)+"\nexit\n").exits(exitOK, "longer than 4095 bytes")
	kit.Equal(t, pipe(t, server, "#"+strings.Repeat("x", 4094)+"\nexit\n").exits(exitOK).stderr, "")
}

func TestCtrlCInLineModeSendsIP(t *testing.T) {
	t.Parallel()
	c := openConsole(t)
	c.peer.Say(WONT + Echo + "name? ")
	c.peer.Want(DONT + Echo)
	c.Expect("name? ")
	c.Send("half\x03")
	c.peer.Want(IAC + "\xf4")
	c.Send("ann\r")
	c.peer.Want("ann\r\n")
}

func TestCharsetInBothDirections(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		c := openConsole(t, "--charset", "cp437")
		c.peer.Say("\x1b[31m\xdb\xb2\xb1\xb0")
		c.Expect("\x1b[31m█▓▒░")
		c.Send("é░€")
		c.peer.Want("\x82\xb0?")

		server := Listen(t, nil).Serve(func(p *Peer) { p.Say("\xe4\xc1>"); p.Want("\xce\xc5\xd4\r\n"); greet(p) })
		dir := kit.NewDir(t)
		finish(t, telnets(t, dir, "--plain", "--charset", "koi8-r", server.Address), "нет\n").exits(exitOK).prints("Да>")
		run(t, dir, "script", "--charset", "cp437", "--send", "€", ClosedAddress(t)).exits(exitUsage, "cp437 lacks")
	})
}

func TestLog(t *testing.T) {
	t.Parallel()
	dir, address := kit.NewDir(t), Listen(t, nil).Serve(greet).Address
	finish(t, telnets(t, dir, "--plain", "--log", "log", address), "secret\n").exits(exitOK).prints("hello")
	run(t, dir, "script", "--plain", "--log", "log", address).exits(exitOK).prints("hello")
	kit.Equal(t, dir.Read("log"), "hellohello")
	info, err := os.Stat(dir.Path("log"))
	kit.Check(t, err)
	kit.Equal(t, info.Mode(), 0o600)
	run(t, dir, "--plain", "--log", "/dev/full", address).exits(exitFailure, "cannot write the file of --log")
	run(t, dir, "--plain", "--log", "no/log", address).exits(exitUsage, "cannot open the file of --log")
}

func TestNoIdentityReachesAnAnonymousRule(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, fmt.Sprintf(`
profile "bbs" { command = ["/bin/echo", "the board"] }
rule "callers" {
  anonymous = true
  accounts  = [%q]
  profiles  = ["bbs"]
}`, kit.Account().Name), "--profile", "bbs")
	server.Write(".config/telnets/identity.pem", server.CA.Client("alice").IdentityPEM())
	run(t, server.Dir, server.Address).exits(exitDenied)
	run(t, server.Dir, "--no-identity", server.Address).exits(exitOK).prints("the board")
}

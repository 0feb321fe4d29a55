package server_test

import (
	"net"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/proc"
)

const (
	shortTimeout = "\nlimits { client_timeout = \"2s\" }\n"
	// longPause is well over that timeout.
	longPause = 6 * time.Second
)

// pausedPrograms have more output than a client's buffer takes. One is still writing when
// the client pauses, and the other has exited by then.
var pausedPrograms = map[string]string{"running": "200000", "exited": "12000"}

// dialAndPause logs in to seq, and returns once the client has stopped taking its output.
func dialAndPause(t *testing.T, state string, profile ...string) (*kit.Server, *kit.Session, *net.TCPConn) {
	t.Helper()
	profile = append(profile, `command = ["/usr/bin/env", "seq", "`+pausedPrograms[state]+`"]`)
	server := kit.Start(t, kit.Rule("alice")+shellProfile(profile...)+shortTimeout)
	conn := kit.DialTCP(t, "", server.Address).(*net.TCPConn)
	kit.Check(t, conn.SetReadBuffer(16<<10))
	session := server.Client(server.CA.Client("alice")).Open(t, conn)
	session.Expect("1\r\n")
	if state == "exited" {
		monitor, _ := server.Newest()
		kit.Eventually(t, "the program to exit", func() bool { return len(proc.Local.Children(monitor)) == 1 })
	}
	return server, session, conn
}

// vanish has the client's kernel drop all that comes for the connection, as a dead link would.
func vanish(t *testing.T, conn net.Conn) {
	t.Helper()
	raw, err := conn.(*net.TCPConn).SyscallConn()
	kit.Check(t, err)
	// No packet has so high a TTL. Unlike a socket filter, this needs no privilege.
	kit.Check(t, raw.Control(func(fd uintptr) {
		kit.Check(t, unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_MINTTL, 255))
	}))
}

func TestReaderThatPausesGetsEverything(t *testing.T) {
	t.Parallel()
	for state, count := range map[string]int{"running": 200000, "exited": 12000} {
		t.Run(state, func(t *testing.T) {
			t.Parallel()
			server, session, _ := dialAndPause(t, state)
			time.Sleep(longPause)
			session.Send("\xff\xf1") // To a closed socket, this would bring a reset.
			session.ExpectClose()
			kit.Equal(t, session.Text() == numbers(count, "\r\n"), true)
			session.Close()
			server.Story(session).Expect(t, launched("shell_exit")...)
		})
	}
}

func TestReaderThatPausesAndThenGoesIsLost(t *testing.T) {
	t.Parallel()
	for state, reason := range map[string]string{"running": "client_lost", "exited": "shell_exit"} {
		t.Run(state, func(t *testing.T) {
			t.Parallel()
			server, session, conn := dialAndPause(t, state)
			time.Sleep(time.Second) // The gateway has seen the closed window by then.
			vanish(t, conn)
			story := server.Story(session)
			story.Expect(t, launched(reason)...)
			if state == "running" {
				kit.Contains(t, story.Event("close").Detail, "client_timeout")
			}
		})
	}
}

func TestClientThatGoesAfterAPauseIsStillLost(t *testing.T) {
	t.Parallel()
	for name, command := range map[string]string{"idle": "true", "busy": "while sleep 0.1; do echo; done"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server, session := alice(t, shortTimeout)
			session.Send("seq 1500000; echo do''ne; " + command + "\r")
			time.Sleep(longPause / 2)
			session.Expect("done")
			vanish(t, session.Conn.NetConn())
			story := server.Story(session)
			story.Expect(t, launched("client_lost")...)
			kit.Contains(t, story.Event("close").Detail, "client_timeout")
		})
	}
}

func TestPauseHoldsOffNoEnding(t *testing.T) {
	t.Parallel()
	for state := range pausedPrograms {
		for reason, c := range map[string]struct {
			profile string
			end     func(*kit.Server)
		}{
			"revoked": {"", func(server *kit.Server) { server.Configure(kit.Config{Policy: kit.Rule("bob")}) }},
			"killed": {"", func(server *kit.Server) {
				monitor, _ := server.Newest()
				_ = syscall.Kill(monitor, syscall.SIGUSR1) // The story shows whether it arrived.
			}},
			"max_duration": {`max_duration = "5s"`, func(*kit.Server) {}},
			"idle_timeout": {`idle_timeout = "5s"`, func(*kit.Server) {}},
		} {
			t.Run(state+" "+reason, func(t *testing.T) {
				t.Parallel()
				server, session, _ := dialAndPause(t, state, c.profile)
				monitor, gateway := server.Newest()
				time.Sleep(longPause / 2)
				c.end(server)
				want := reason
				if state == "exited" && c.profile != "" { // The time limits are a running program's.
					want = "shell_exit"
				}
				server.Story(session).Expect(t, launched(want)...)
				gone(t, monitor, gateway)
			})
		}
	}
}

func TestStrangerThatStopsReadingAtThePromptIsLost(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{})
	login := site.Script("login", "exec yes")
	site.Configure(kit.Config{Policy: "login_program = \"" + login + "\"\n" +
		"rule \"all\" {\nanonymous = true\npassword = \"login\"\n}\n" +
		"limits {\nclient_timeout = \"2s\"\nlogin_timeout = \"1h\"\n}\n"})
	session := site.Listen().Dial(nil)
	session.Expect("y\r\n")
	kit.Contains(t, site.Story(session).Event("close").Detail, "client_timeout")
}

// Nothing shows when another program in login's place has admitted its caller, who may stay a stranger.
func TestStrangerThatStopsReadingAtAnotherProgramsPromptIsLost(t *testing.T) {
	t.Parallel()
	for state, lines := range pausedPrograms {
		t.Run(state, func(t *testing.T) {
			t.Parallel()
			site := kit.NewSite(t, kit.Config{})
			program := site.Script("doorman", "exec seq "+lines)
			site.Configure(kit.Config{Policy: "login_program = \"" + program + "\"\n" +
				"rule \"all\" {\nanonymous = true\npassword = \"login\"\n}\n" + shortTimeout})
			server := site.Listen()
			conn := kit.DialTCP(t, "", server.Address).(*net.TCPConn)
			kit.Check(t, conn.SetReadBuffer(16<<10))
			monitor, gateway := server.Newest() // They last only for client_timeout once the output has begun.
			session := server.Client(nil).Open(t, conn)
			session.Expect("1\r\n")
			site.Story(session)
			gone(t, monitor, gateway)
		})
	}
}

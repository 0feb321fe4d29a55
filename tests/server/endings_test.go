package server_test

import (
	"net"
	"strings"
	"syscall"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/proc"
)

// startDeafJob runs a job that ignores SIGHUP and outlasts any wait, and returns its pid.
func startDeafJob(t *testing.T, session *kit.Session) int {
	t.Helper()
	job := pid(t, session, `sh -c 'trap "" HUP; echo pid=$$; exec sleep 1000'`)
	// An orphan is known by its environment, which reads as empty in the middle of an exec.
	kit.Eventually(t, "the job to start its program", func() bool {
		p, _ := proc.Local.Find(job)
		return len(p.Args) > 0 && p.Args[0] == "sleep"
	})
	return job
}

func TestEveryEndingTakesTheSessionWithIt(t *testing.T) {
	t.Parallel()
	type ending struct {
		session          *kit.Session
		monitor, gateway int
	}
	signal := func(pid int, s syscall.Signal) { kit.Check(t, syscall.Kill(pid, s)) }
	for _, c := range []struct {
		name, reason, told string
		end                func(ending)
	}{
		{"close_notify", "client_closed", "", func(e ending) { kit.Check(t, e.session.Conn.CloseWrite()) }},
		{"FIN", "client_closed", "", func(e ending) { kit.Check(t, e.session.Conn.NetConn().Close()) }},
		{"reset", "client_lost", "", func(e ending) { e.session.Reset() }},
		{"bad record", "protocol_error", "", func(e ending) {
			_, _ = e.session.Conn.NetConn().Write([]byte("\x17\x03\x03\x00\x20" + strings.Repeat("x", 32)))
		}},
		{"SIGTERM", "shutdown", "shutting down", func(e ending) { signal(e.monitor, syscall.SIGTERM) }},
		{"two signals at once", "shutdown", "shutting down", func(e ending) {
			for _, s := range []syscall.Signal{syscall.SIGSTOP, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGCONT} {
				signal(e.monitor, s)
			}
		}},
		{"killed gateway", "gateway_failed", "", func(e ending) { signal(e.gateway, syscall.SIGKILL) }},
		{"killed monitor", "killed", "", func(e ending) { signal(e.monitor, syscall.SIGKILL) }},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			server, session := alice(t, "")
			monitor, gateway := server.Newest()
			shell, job := pid(t, session, "echo pid=$$"), startDeafJob(t, session)
			c.end(ending{session, monitor, gateway})
			if c.told != "" {
				kit.Contains(t, session.ExpectClose(), c.told)
			}
			server.Story(session).Expect(t, launched(c.reason)...)
			gone(t, monitor, gateway, shell, job)
		})
	}
}

func TestWatcherFinishesItsSweepBeforeItExits(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{Policy: kit.Rule("alice")})
	// Under inetd nobody sweeps but the next watcher.
	logIn := func() (*kit.Session, *kit.Process) {
		conn, monitor := kit.Inetd(t, site.Telnetsd())
		session := site.Client(site.CA.Client("alice")).Open(t, conn)
		alive(t, session)
		return session, monitor
	}
	victim, killed := logIn()
	job := startDeafJob(t, victim)
	heir, sweeper := logIn()
	kit.Check(t, syscall.Kill(killed.PID, syscall.SIGKILL))
	site.Story(victim).Expect(t, launched("killed")...) // the job's grace period has begun
	heir.Close()
	kit.Equal(t, sweeper.Wait(), 0)
	gone(t, job) // Nobody is left to kill it, but it may still be exiting.
}

func TestHangUpEscalatesButSparesNohup(t *testing.T) {
	t.Parallel()
	server, session := alice(t, "")
	kept := pid(t, session, "nohup sleep 1000 </dev/null >/dev/null 2>&1 & echo pid=$!")
	t.Cleanup(func() { _ = syscall.Kill(kept, syscall.SIGKILL) })
	kit.Eventually(t, "nohup to start its program", func() bool {
		job, _ := proc.Local.Find(kept)
		return job.Name == "sleep"
	})
	shell := pid(t, session, `trap "" HUP; echo pid=$$`)
	stubborn := pid(t, session, `sh -c 'echo pid=$$; exec sleep 1000'`)
	session.Reset()
	server.Story(session).Expect(t, launched("client_lost")...)
	gone(t, shell, stubborn)
	kit.Equal(t, proc.Local.Alive(kept), true)
}

func TestBackgroundJobDoesNotHoldTheConnection(t *testing.T) {
	t.Parallel()
	for _, job := range []string{"sleep 1000", "yes"} {
		server, session := alice(t, "")
		pid := pid(t, session, `trap "" HUP; sh -c 'echo pid=$$; exec `+job+`' & read line; sleep 0.2; exit`)
		session.Send("\r") // The shell stays until the job has run.
		session.ExpectClose()
		server.Story(session).Expect(t, launched("shell_exit")...)
		_ = syscall.Kill(pid, syscall.SIGKILL) // yes has ended by itself
	}
}

func TestClientThatLeavesBehindUnreadInput(t *testing.T) {
	t.Parallel()
	server, session := alice(t, "")
	job := pid(t, session, `stty raw -echo; sh -c 'echo pid=$$; exec sleep 1000'`)
	session.Send(strings.Repeat("x", 48<<10)) // more than the pty takes, less than the socket
	kit.Check(t, session.Conn.NetConn().(*net.TCPConn).CloseWrite())
	kit.Equal(t, strings.HasPrefix(server.Story(session).Event("close").Reason, "client_"), true)
	gone(t, job)
}

func TestReaderThatStallsAndGoesIsLost(t *testing.T) {
	t.Parallel()
	server, session := alice(t, `limits { client_timeout = "2s" }`)
	session.Send("yes\r")
	vanish(t, session.Conn.NetConn())
	story := server.Story(session)
	story.Expect(t, launched("client_lost")...)
	kit.Contains(t, story.Event("close").Detail, "client_timeout")
}

func TestIdleTimeoutCountsFromTheLastActivity(t *testing.T) {
	t.Parallel()
	server, session := alice(t, `profile "shell" { idle_timeout = "3s" }`)
	started := time.Now()
	session.Send("for i in 1 2 3 4 5 6 7 8; do sleep 0.5; echo tick$i; done\r")
	kit.Contains(t, session.ExpectClose(), "tick8", "after 3s without activity")
	kit.Equal(t, time.Since(started) >= 7*time.Second, true)
	server.Story(session).Expect(t, launched("idle_timeout")...)
}

func TestMaxDurationEndsABusySession(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+`profile "shell" { max_duration = "2s" }`)
	session := server.Dial(server.CA.Client("alice"))
	session.Send("while sleep 0.1; do echo busy; done\r")
	kit.Contains(t, session.ExpectClose(), "time limit of 2s")
	story := server.Story(session)
	story.Expect(t, launched("max_duration")...)
	kit.Equal(t, story.Event("close").DurationMS >= 2000, true)
}

func TestCommandThatCannotStart(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+`profile "shell" { command = ["/no/such/program"] }`)
	session := server.Dial(server.CA.Client("alice"))
	kit.Contains(t, session.ExpectClose(), "access denied")
	story := server.Story(session)
	story.Expect(t, "connect ok", "handshake ok", "authorize ok", "launch launch_failed", "close launch_failed")
	kit.Contains(t, story.Event("launch").Detail, "/no/such/program")
}

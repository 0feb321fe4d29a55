package server_test

import (
	"io"
	"net"
	"syscall"
	"testing"

	"telnetsd/tests/kit"
)

// knock connects from a source, says nothing, and returns the connect record.
func knock(t *testing.T, server *kit.Server, from string) (net.Conn, string) {
	t.Helper()
	conn := kit.DialTCP(t, from, server.Address)
	return conn, server.WaitEvent(conn, "connect").Reason
}

func expectKnock(t *testing.T, server *kit.Server, from, want string) {
	t.Helper()
	conn, got := knock(t, server, from)
	kit.Equal(t, from+" "+got, from+" "+want)
	if got != "ok" {
		wire, _ := io.ReadAll(conn)
		kit.Equal(t, string(wire), "")
		server.Story(conn).Expect(t, "connect "+got, "close "+got)
	}
}

func TestAllowFromAndDenyFrom(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+"allow_from = [\"127.0.1.0/24\"]\ndeny_from = [\"127.0.1.7\"]")
	expectKnock(t, server, "127.0.1.1", "ok")
	expectKnock(t, server, "127.0.1.7", "source_denied")
	expectKnock(t, server, "127.0.2.1", "source_denied")
}

func TestUnauthenticatedLimits(t *testing.T) {
	t.Parallel()
	server, _ := alice(t, `limits {
		unauthenticated        = 3
		unauthenticated_source = 2
		handshake_timeout      = "5m"
	}`) // she has logged in, so she takes no slot
	expectKnock(t, server, "127.0.0.1", "ok")
	expectKnock(t, server, "127.0.0.1", "ok")
	victim, _ := server.Newest()
	expectKnock(t, server, "127.0.0.1", "too_many_unauthenticated")
	expectKnock(t, server, "127.0.0.2", "ok")
	expectKnock(t, server, "127.0.0.3", "too_many_unauthenticated")

	kit.Check(t, syscall.Kill(victim, syscall.SIGKILL))
	// A process shows as a zombie while its other threads still hold its locks.
	kit.Eventually(t, "the monitor to be reaped", func() bool { return syscall.Kill(victim, 0) != nil })
	expectKnock(t, server, "127.0.0.1", "ok")
}

func TestPenalty(t *testing.T) {
	t.Parallel()
	policy := func(penalty string) kit.Config {
		return kit.Config{Policy: kit.Rule("alice") + "limits {\nfailures = 2\nexempt = [\"127.0.0.9\"]\npenalty = \"" + penalty + "\"\n}"}
	}
	server := kit.NewSite(t, policy("1h")).Listen()
	for _, from := range []string{"127.0.0.2", "127.0.0.9"} {
		for range 2 {
			session := server.Client(server.CA.Client("stranger")).Open(t, kit.DialTCP(t, from, server.Address))
			kit.Equal(t, server.Story(session).Event("close").Reason, "unmapped")
		}
	}
	for range 3 { // logins are no failures
		session := server.Dial(server.CA.Client("alice"))
		alive(t, session)
		session.Reset()
		server.Story(session)
	}
	expectKnock(t, server, "127.0.0.2", "source_penalized")
	expectKnock(t, server, "127.0.0.9", "ok")
	expectKnock(t, server, "127.0.0.1", "ok")

	server.Configure(policy("1s"))
	kit.Eventually(t, "the penalty to run out", func() bool {
		_, reason := knock(t, server, "127.0.0.2")
		return reason == "ok"
	})
}

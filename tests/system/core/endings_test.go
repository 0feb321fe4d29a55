//go:build system

package core_test

import (
	"fmt"
	"net"
	"slices"
	"syscall"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// An ending ends a session, for one of these reasons.
type ending struct {
	name    string
	profile string // lines of the shell profile
	end     func(*hosttest.Host, *kit.Session)
	reasons []string
}

var endings = []ending{
	{"exit", "", func(_ *hosttest.Host, s *kit.Session) { s.Send("\x04exit\r") }, []string{"shell_exit"}},
	{"close_notify", "", func(_ *hosttest.Host, s *kit.Session) { _ = s.Conn.CloseWrite() }, []string{"client_closed"}},
	{"FIN", "", func(_ *hosttest.Host, s *kit.Session) {
		_ = s.Conn.NetConn().(*net.TCPConn).CloseWrite()
	}, []string{"client_closed", "client_lost"}},
	{"reset", "", func(_ *hosttest.Host, s *kit.Session) { s.Reset() }, []string{"client_lost"}},
	{"Telnet LOGOUT", "", func(_ *hosttest.Host, s *kit.Session) { s.Send("\xff\xfd\x12") }, []string{"client_closed"}},
	{"broken record", "", func(_ *hosttest.Host, s *kit.Session) {
		_, _ = s.Conn.NetConn().Write([]byte("this is no TLS record"))
	}, []string{"protocol_error"}},
	{"SIGTERM", "", func(h *hosttest.Host, s *kit.Session) {
		h.Kill(h.Connection(s).Monitor, syscall.SIGTERM)
	}, []string{"shutdown"}},
	{"telnetsctl kill", "", func(h *hosttest.Host, s *kit.Session) {
		h.Run("telnetsctl kill " + h.WaitEvent(s, "launch").Connection)
	}, []string{"killed"}},
	{"gateway killed", "", func(h *hosttest.Host, s *kit.Session) {
		h.Kill(h.Connection(s).Gateway, syscall.SIGKILL)
	}, []string{"gateway_failed"}},
	{"monitor killed", "", func(h *hosttest.Host, s *kit.Session) {
		h.Kill(h.Connection(s).Monitor, syscall.SIGKILL)
	}, []string{"killed"}},
	{"login killed", "", func(h *hosttest.Host, s *kit.Session) {
		h.Kill(h.Login(h.Connection(s)), syscall.SIGKILL)
	}, []string{"shell_exit"}},
	{"revoked", "", func(h *hosttest.Host, _ *kit.Session) {
		h.Configure(kit.Config{Policy: hosttest.Rule("bob")})
	}, []string{"revoked"}},
	{"idle_timeout", `idle_timeout = "2s"`, nil, []string{"idle_timeout"}},
	{"max_duration", `max_duration = "2s"`, nil, []string{"max_duration"}},
}

func TestEveryEndingLeavesNothing(t *testing.T) {
	const rounds = 15 // of each of the 14 endings
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		serveAlice(h, "")
		for _, e := range endings {
			if !t.Run(e.name, func(t *testing.T) { endSessions(t, h.For(t), e, rounds) }) {
				return // What is left would fail the next ending too.
			}
		}
		if closed := len(h.Stories(0)); closed != rounds*len(endings) {
			t.Errorf("%d close records for %d connections", closed, rounds*len(endings))
		}
	})
}

func endSessions(t *testing.T, h *hosttest.Host, e ending, count int) {
	h.Configure(kit.Config{Policy: fmt.Sprintf("%sprofile \"shell\" {\n  %s\n}\n", hosttest.Rule("alice"), e.profile)})
	alice, before := h.CA.Client("alice"), len(h.Stories(0))
	sessions := make([]*kit.Session, count)
	for i := range sessions {
		sessions[i] = h.Dial(alice)
		sessions[i].Send("sh -c 'echo run''ning; exec cat'\r")
		if _, err := sessions[i].Await("running"); e.end != nil { // A time limit may come first.
			kit.Check(t, err)
		}
	}
	for _, session := range sessions {
		if e.end != nil {
			e.end(h, session)
		}
	}
	for _, session := range sessions {
		_, _ = session.Drain() // Not every ending is orderly; it only has to come.
		session.Close()
	}
	for _, story := range h.Stories(before + count)[before:] {
		if last := story.Event("close"); !slices.Contains(e.reasons, last.Reason) {
			t.Errorf("ended as %s (%s), want %q", last.Reason, last.Detail, e.reasons)
		}
	}
	h.ExpectNothingLeft()
}

//go:build system

package faults_test

import (
	"crypto/tls"
	"fmt"
	"net"
	"slices"
	"syscall"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

const password = "correct horse"

// A stage brings a connection to one point of its life, calls kill there, and
// then carries on as a client would that knows the password.
type stage struct {
	name     string
	hasLogin bool // login or telnets-pam runs by then
	admitted bool // the client has earned its shell by then
	reach    reacher
}

// A reacher returns nil if the handshake failed.
type reacher func(t *testing.T, h *hosttest.Host, conn net.Conn, kill func()) *kit.Session

var stages = []stage{
	{name: "before the hello", reach: func(t *testing.T, h *hosttest.Host, conn net.Conn, kill func()) *kit.Session {
		kill()
		session, _ := h.Client(h.CA.Client("alice")).Handshake(t, conn)
		return session
	}},
	{name: "after the signature", reach: func(t *testing.T, h *hosttest.Host, conn net.Conn, kill func()) *kit.Session {
		alice := h.CA.Client("alice")
		client := h.Client(alice)
		client.TLS.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			kill()
			return new(alice.TLS()), nil
		}
		session, _ := client.Handshake(t, conn)
		return session
	}},
	{name: "in the negotiation", reach: func(t *testing.T, h *hosttest.Host, conn net.Conn, kill func()) *kit.Session {
		client := h.Client(h.CA.Client("pam"))
		client.Terminal = nil
		session := client.Open(t, conn)
		session.Send("\xff\xfb\x18")      // WILL TERMINAL-TYPE
		session.ExpectRaw("\xff\xfa\x18") // The server asks for it, and waits.
		kill()
		return session
	}},
	{name: "at the PAM prompt", hasLogin: true, reach: atPrompt("pam")},
	{name: "at the login prompt", hasLogin: true, reach: atPrompt("login")},
	{name: "while PAM opens the session", hasLogin: true, admitted: true, reach: whileOpening},
	{name: "in the shell", hasLogin: true, admitted: true, reach: running("true")},
	{name: "in a program that ignores SIGHUP", hasLogin: true, admitted: true, reach: running(`trap "" HUP`)},
}

func atPrompt(rule string) reacher {
	return func(t *testing.T, h *hosttest.Host, conn net.Conn, kill func()) *kit.Session {
		session := h.Client(h.CA.Client(rule)).Open(t, conn)
		if rule == "login" {
			session.Expect("login:")
			session.Send("alice\r")
		}
		session.Expect("Password:")
		kill()
		return session
	}
}

func whileOpening(t *testing.T, h *hosttest.Host, conn net.Conn, kill func()) *kit.Session {
	h.Run("rm -f /run/held; touch /run/hold")
	defer h.Run("rm /run/hold")
	session := h.Client(h.CA.Client("alice")).Open(t, conn)
	session.ExpectRaw("\xff\xfa\x18") // Reading answers the negotiation.
	h.Until("test -e /run/held")
	kill()
	return session
}

func running(setup string) reacher {
	return func(t *testing.T, h *hosttest.Host, conn net.Conn, kill func()) *kit.Session {
		session := h.Client(h.CA.Client("alice")).Open(t, conn)
		session.Send("sh -c '" + setup + `; echo run""ning; sleep 1000'` + "\r")
		session.Expect("running")
		kill()
		return session
	}
}

func TestSIGKILLAtEveryStage(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		addAlice(h, password)
		h.WriteFile("/usr/local/bin/hold", []byte("#!/bin/sh\nwhile [ -e /run/hold ]; do touch /run/held; sleep 0.1; done\n"), 0o755)
		h.Run("echo 'session optional pam_exec.so type=open_session /usr/local/bin/hold' >>/etc/pam.d/common-session")
		// With a single slot, one that a killed process kept would lock everyone out.
		h.Serve(kit.Config{Policy: hosttest.Rule("alice") + `
			rule "pam" {
			  common_name = ["pam"]
			  accounts    = ["alice"]
			  password    = "pam"
			}
			rule "login" {
			  common_name = ["login"]
			  password    = "login"
			}
			limits {
			  unauthenticated        = 1
			  unauthenticated_source = 1
			  failures               = 0
			  handshake_timeout      = "2m"
			}`})
		for _, s := range stages {
			for _, victim := range []string{"gateway", "monitor", "login"} {
				if victim == "login" && !s.hasLogin {
					continue
				}
				if !t.Run(victim+" "+s.name, func(t *testing.T) { killAt(t, h.For(t), s, victim) }) {
					return // What is left would fail the next case too.
				}
			}
		}
		logOut(logIn(t, h))
	})
}

// The pty hangs up as the gateway dies, and login may be quicker than the monitor.
func TestGatewayKilledAndLoginEndsFirst(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		addAlice(h, password)
		h.Serve(kit.Config{Policy: hosttest.Rule("alice")})
		conn := h.DialTCP("", hosttest.Address)
		c := h.Connection(conn)
		running(`trap "" HUP`)(t, h, conn, func() {
			login := h.Login(c)
			h.Kill(c.Monitor, syscall.SIGSTOP)
			defer h.Kill(c.Monitor, syscall.SIGCONT)
			h.Kill(c.Gateway, syscall.SIGKILL)
			h.Until(fmt.Sprintf("grep -q zombie /proc/%d/status", login))
		})
		conn.Close()
		h.ExpectNothingLeft()
		kit.Equal(t, h.Story(conn).Event("close").Reason, "gateway_failed")
	})
}

func killAt(t *testing.T, h *hosttest.Host, s stage, victim string) {
	h.Run("rm -f " + shellMark)
	conn := h.DialTCP("", hosttest.Address)
	c := h.Connection(conn)
	session := s.reach(t, h, conn, func() {
		pid := map[string]int{"gateway": c.Gateway, "monitor": c.Monitor}[victim]
		if victim == "login" {
			pid = h.Login(c)
		}
		h.Kill(pid, syscall.SIGKILL)
	})
	if session == nil {
		session = kit.NewSession(t, conn)
	}
	_, _ = session.Write([]byte(password + "\r")) // The connection may be gone already.
	_, _ = session.Drain()
	conn.Close()

	h.ExpectNothingLeft()
	story := h.Story(conn)
	if first := slices.IndexFunc(story, func(r kit.Record) bool { return r.Event == "close" }); first != len(story)-1 {
		t.Errorf("the records must end with their only close: %q", story.Steps())
	}
	if want := map[string]string{"gateway": "gateway_failed", "monitor": "killed"}[victim]; want != "" && story.Event("close").Reason != want {
		t.Errorf("the records are %q, want the reason %s", story.Steps(), want)
	}
	if !s.admitted {
		expectNoShell(t, h)
		if story.Event("launch").Reason == "ok" {
			t.Errorf("the records claim a session: %q", story.Steps())
		}
	}
}

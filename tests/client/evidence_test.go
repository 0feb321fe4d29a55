package client_test

import (
	"crypto/tls"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// lateAnswers relays one handshake to a server, and delays for ever whatever the
// server says once the client has sent its certificate, as a long round trip would.
func lateAnswers(t testing.TB, address string) string {
	return Listen(t, nil).Serve(func(p *Peer) {
		server, err := net.Dial("tcp", address)
		if err != nil {
			t.Error(err)
			return
		}
		var relays sync.WaitGroup
		defer relays.Wait()
		defer server.Close()
		var answered, finished atomic.Bool
		relay := func(to, from net.Conn, pass func() bool) {
			for buffer := make([]byte, 16<<10); ; {
				n, err := from.Read(buffer)
				if err != nil || !pass() {
					return
				}
				_, _ = to.Write(buffer[:n])
			}
		}
		relays.Go(func() { relay(p, server, func() bool { answered.Store(true); return !finished.Load() }) })
		relay(server, p, func() bool { finished.Store(answered.Load()); return true })
	}).Address
}

func TestProbePassesOnlyOnEvidence(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		server := serveAlice(t)
		server.Write("stranger.pem", pki.NewCA("other").Client("alice").IdentityPEM())
		// The second limit outlasts the silence after which another kind of server would pass.
		for _, limit := range []string{"2s", "6s"} {
			got := run(t, server.Dir, "probe", "--json", "--timeout", limit, "-i", "stranger.pem", "--ca", "ca.crt",
				lateAnswers(t, server.Address)).exits(exitConnectTimeout, "nothing has said").report()
			if got.Success || got.TLS == nil {
				t.Errorf("report %+v", got)
			}
		}
	})
}

func TestProbeOfASilentTLSServerNeedsItsFullWait(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		cert := pki.NewCA("ca").Server()
		config := TLS(cert)
		config.ClientAuth = tls.RequestClientCert
		dir, address := kit.NewDir(t), Listen(t, config).Address
		run(t, dir, "probe", "--pin", cert.Pin(), "--timeout", "2s", address).exits(exitConnectTimeout)
		run(t, dir, "probe", "--pin", cert.Pin(), address).exits(exitOK).prints("reachable and silent")
	})
}

func TestProbeWaitsForARefusalBehindABanner(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		cert := pki.NewCA("ca").Server()
		config := TLS(cert)
		config.NextProtos = []string{"telnets-early/1"}
		server := Listen(t, config).Serve(func(p *Peer) {
			p.Say("Authorised users only\r\n")
			time.Sleep(time.Second) // the delay under test
			tellEnding(p, "launch_failed")
		})
		run(t, kit.NewDir(t), "probe", "--pin", cert.Pin(), server.Address).exits(exitDenied)
	})
}

func TestProbeTakesNoBannerForAnAdmission(t *testing.T) {
	type greeting struct {
		text, limit string
		status      int
	}
	together(t, map[string]greeting{
		"a refusal may follow": {"Authorised users only\r\n", "2s", exitConnectTimeout},
		"none has followed":    {"Authorised users only\r\n", "10s", exitOK},
		"a prompt":             {"Authorised users only\r\n$ ", "2s", exitOK},
	}, steady(func(t testing.TB, c greeting) {
		cert := pki.NewCA("ca").Server()
		config := TLS(cert)
		config.NextProtos = []string{"telnets-early/1"}
		server := Listen(t, config).Serve(func(p *Peer) { p.Say(c.text) })
		run(t, kit.NewDir(t), "probe", "--pin", cert.Pin(), "--timeout", c.limit, server.Address).exits(c.status)
	}))
}

// tellEnding reports the reason to a client that has asked for it, and closes.
func tellEnding(p *Peer, reason string) {
	p.Await(DO + NewEnviron)
	p.Say(WILL + NewEnviron + SB + NewEnviron + "\x02\x03TELNETS_REASON\x01" + reason + SE)
	p.HalfClose()
	p.Rest()
}

func TestReportedEndingWinsOverANestedRefusal(t *testing.T) {
	const nested = "$ telnets inner\r\ntelnetsd: access denied (connection 0123456789abcdef)\r\n"
	statuses := map[string]int{
		"shell_exit": exitOK, "revoked": exitCutOff, "gateway_failed": exitCutOff, "access_denied": exitDenied, "audit_failed": exitDenied,
	}
	t.Parallel()
	steadily(t, func(t testing.TB) {
		for reason, status := range statuses {
			server := Listen(t, nil).Serve(func(p *Peer) { p.Say(DO + NewEnviron + nested); tellEnding(p, reason) })
			for _, mode := range [][]string{nil, {"probe"}, {"script"}} {
				run(t, kit.NewDir(t), append(mode, "--plain", server.Address)...).exits(status)
			}
		}
	})
}

func TestScriptMayExpectANestedRefusal(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		scripts(t, exchange("$ ", "hop\r\n", "\r\ntelnetsd: access denied (connection 0123456789abcdef)\r\n"),
			"--send", "hop", "--expect", "denied").exits(exitOK)
	})
}

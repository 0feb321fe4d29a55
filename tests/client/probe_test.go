package client_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

type report struct {
	Success, Reachable, Silent bool
	RTT                        float64
	Banner, Error              string
	NegotiatedOptions          []string
	Negotiations               []struct {
		Direction   string
		Option      int
		OptionName  string
		OurResponse string
	}
	TLS *struct {
		Version, CipherSuite string
		Certificate          struct {
			NotAfter   time.Time
			SPKISHA256 string
		}
	}
}

func (r result) report() (parsed report) {
	r.t.Helper()
	kit.Check(r.t, json.Unmarshal([]byte(r.stdout), &parsed))
	return parsed
}

func TestProbeOfTelnetsd(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		server := serveAlice(t)
		cert := server.CA.Server()
		server.SetServerCert(cert)
		got := run(t, server.Dir, "probe", "--json", "-i", "alice.pem", server.Address).exits(exitOK).report()
		if !got.Success || !got.Reachable || got.Silent || got.RTT <= 0 || !slices.Contains(got.NegotiatedOptions, "NAWS") {
			t.Errorf("report %+v", got)
		}
		if c := got.TLS.Certificate; got.TLS.Version != "TLS 1.3" || !strings.HasPrefix(got.TLS.CipherSuite, "TLS_") ||
			c.SPKISHA256 != cert.Pin() || !c.NotAfter.Equal(cert.NotAfter) {
			t.Errorf("TLS %+v", got.TLS)
		}
	})
}

func TestProbeListsTheNegotiation(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		server := Listen(t, nil).Serve(func(p *Peer) {
			p.Dribble(DO + NAWS + WILL + Echo + DO + Linemode + WONT + SGA + DO + "\xc8" + SB + TTYPE + "\x01" + SE)
			p.Say("Wel" + NOP + "come\x1b[2J\r\nstate up")
		})
		dir := kit.NewDir(t)
		raw := run(t, dir, "probe", server.Address, "--plain", "--json").exits(exitOK)
		raw.prints(`"negotiations"`, `"direction"`, `"option"`, `"optionName"`, `"ourResponse"`, `"negotiatedOptions"`, `"rtt"`)
		got := raw.report()
		const want = "[{DO 31 NAWS WILL} {WILL 1 ECHO DO} {DO 34 LINEMODE WONT} {WONT 3 SGA } {DO 200 200 WONT}] [NAWS ECHO]"
		if summary := fmt.Sprint(got.Negotiations, got.NegotiatedOptions); summary != want || got.Banner != "Welcome\x1b[2J\r\nstate up" {
			t.Errorf("got %s and banner %q", summary, got.Banner)
		}
		run(t, dir, "probe", server.Address, "--plain").exits(exitOK).prints("DO NAWS: WILL", "banner       Welcome\n             state up\n")
	})
}

func TestProbeOfASilentServer(t *testing.T) {
	t.Parallel()
	run(t, kit.NewDir(t), "probe", "--plain", MuteAddress(t)).exits(exitOK).prints("reachable and silent")
}

func TestProbeOfAFloodIsBounded(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		server := Listen(t, nil).Serve(func(p *Peer) { p.Say(strings.Repeat(WONT+Echo+"x", 1<<20)) })
		got := run(t, kit.NewDir(t), "probe", "--plain", "--json", server.Address).exits(exitOK).report()
		if len(got.Banner) != 16<<10 || len(got.Negotiations) != 256 {
			t.Errorf("%d bytes of banner and %d negotiations", len(got.Banner), len(got.Negotiations))
		}
	})
}

func TestProbeAsAHealthCheck(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		dir := kit.NewDir(t)
		if got := run(t, dir, "probe", "--json", ClosedAddress(t)).exits(exitConnect).report(); got.Success || got.Reachable || got.Error == "" {
			t.Errorf("closed port: %+v", got)
		}
		run(t, dir, "probe", "--plain", Listen(t, nil).Serve(func(p *Peer) { p.Close() }).Address).exits(exitClosed)

		cert := pki.NewCA("ca").Server(pki.Valid(-time.Hour, 48*time.Hour))
		server := Listen(t, TLS(cert)).Serve(greet)
		if got := run(t, dir, "probe", "--json", server.Address).exits(exitTLS).report(); got.Success || !got.Reachable {
			t.Errorf("untrusted server: %+v", got)
		}
		run(t, dir, "probe", "--pin", cert.Pin(), "--min-validity", "1d", server.Address).exits(exitOK).prints("(1 days)")
		run(t, dir, "probe", "--pin", cert.Pin(), "--min-validity", "3d", server.Address).exits(exitTLS, "expires within")
	})
}

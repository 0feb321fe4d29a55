package server_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// touchProfile runs a command that leaves a file, and shows that it ran.
func touchProfile(site *kit.Site, name string) string {
	return "profile \"shell\" {\ncommand = [\"/bin/sh\", \"-c\", \"touch " + site.Path(name) + "; echo ran " + name + "\"]\n}\n"
}

const patientLimits = "limits {\nhandshake_timeout = \"5m\"\n}\n"

// changeDuringLogin makes a change between the TCP connect and the handshake.
func changeDuringLogin(t *testing.T, server *kit.Server, cert *pki.Cert, change func()) (string, kit.Story) {
	t.Helper()
	conn := kit.DialTCP(t, "", server.Address)
	server.WaitEvent(conn, "connect")
	change()
	output, _ := server.Client(cert).Open(t, conn).Drain() // A refusal in the handshake is an alert.
	conn.Close()
	return output, server.Story(conn)
}

func TestWhatIsWithdrawnDuringALoginRunsNothing(t *testing.T) {
	t.Parallel()
	alice := kit.Rule("alice")
	for name, c := range map[string]struct {
		reason string
		change func(s *kit.Server, cert *pki.Cert, profile string)
	}{
		"revoked":      {"cert_revoked", func(s *kit.Server, cert *pki.Cert, _ string) { s.Write("ca.crl", s.CA.CRL(cert)) }},
		"rule removed": {"unmapped", func(s *kit.Server, _ *pki.Cert, p string) { s.Configure(withCRL(kit.Rule("bob") + p)) }},
		"no rule left": {"unmapped", func(s *kit.Server, _ *pki.Cert, p string) { s.Configure(withCRL(p)) }},
		"CA replaced":  {"cert_untrusted", func(s *kit.Server, _ *pki.Cert, _ string) { s.Write("ca.crt", pki.NewCA("Other").PEM()) }},
		"source denied": {"source_denied", func(s *kit.Server, _ *pki.Cert, p string) {
			s.Configure(withCRL(alice + p + `deny_from = ["127.0.0.1"]`))
		}},
		"account denied in a new file": {"account_denied", func(s *kit.Server, _ *pki.Cert, _ string) {
			s.Mkdir("conf.d")
			s.Write("conf.d/deny.hcl", []byte(`deny_accounts = ["`+kit.Account().Name+`"]`))
		}},
		"password now needed": {"account_denied", func(s *kit.Server, _ *pki.Cert, p string) {
			s.Configure(withCRL(kit.Rule("alice", `password = "pam"`) + p))
		}},
		"typo": {"config_error", func(s *kit.Server, _ *pki.Cert, _ string) { s.Configure(withCRL("}")) }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			site := kit.NewSite(t, kit.Config{})
			profile := touchProfile(site, "old")
			site.Write("ca.crl", site.CA.CRL())
			site.Configure(withCRL(alice + profile + patientLimits))
			server, cert := site.Listen(), site.CA.Client("alice")
			_, story := changeDuringLogin(t, server, cert, func() { c.change(server, cert, profile) })
			last := story.Event("close")
			cause := last.Reason
			if cause == "revoked" { // The watcher has overtaken a slow login, and names the same cause.
				cause, _, _ = strings.Cut(last.Detail, ":")
			}
			kit.Equal(t, cause, c.reason)
			if _, err := os.Stat(site.Path("old")); err == nil || story.Event("launch").Reason == "ok" {
				t.Errorf("the command ran: %q", story.Steps())
			}
		})
	}
}

func TestALoginRunsUnderTheSettingsAtItsLaunch(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{})
	site.Configure(kit.Config{Policy: kit.Rule("alice") + touchProfile(site, "old") + patientLimits})
	output, story := changeDuringLogin(t, site.Listen(), site.CA.Client("alice"), func() {
		recorded := strings.Replace(touchProfile(site, "new"), "{", "{\nrecord = \"casts\"", 1)
		site.Configure(kit.Config{Policy: kit.Rule("alice") + recorded})
	})
	kit.Contains(t, output, "this session is recorded", "ran new")
	story.Expect(t, launched("shell_exit")...)
}

func TestAStrangerWhoMovesTheCtimeDelaysNoWithdrawal(t *testing.T) {
	t.Parallel()
	p := openPair(t, nil)
	done := make(chan struct{})
	defer close(done)
	go func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(2 * time.Millisecond):
				_ = os.Chown(p.Path(kit.ConfigFile), -1, -1) // Any account that can reach the file may.
			}
		}
	}()
	alive(t, p.Dial(p.aliceCert))
	p.Configure(withCRL(kit.Rule("alice")))
	p.expectRevoked(t, p.bob, "unmapped")
	alive(t, p.alice)
}

// Package lies holds the scenarios for the stand-in gateway, which run both
// without root and in the test host. It is not a public API.
package lies

import (
	"strings"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// Stage is a stand-in whose configuration maps the names "victim" and "mallory".
type Stage struct {
	CA    *pki.Cert
	Audit kit.Audit
	// Write puts a file beside the configuration.
	Write func(name string, data []byte)
	Dial  func(t *testing.T, cert *pki.Cert) (*kit.Session, kit.Endpoint)
}

// Tell runs every lie, and checks that none gets a shell.
func Tell(t *testing.T, s Stage) {
	victim, mallory, other := s.CA.Client("victim"), s.CA.Client("mallory"), s.CA.Server()
	s.Write("victim.der", victim.Raw)
	s.Write("forged.der", pki.NewCA("forger").Client("victim").Raw)
	s.Write("other.crt", other.ChainPEM())
	s.Write("other.key", other.KeyPEM())

	// This also leaves the transcript that is replayed below.
	s.Write("lie", []byte("none"))
	session, _ := s.Dial(t, victim)
	if got := session.Run("echo $TELNETS_SUBJECT"); got != "CN=victim" {
		t.Fatalf("the honest stand-in gave %q", got)
	}
	session.Close()

	s.Write("lie", []byte("hostile terminal"))
	session, _ = s.Dial(t, mallory)
	if got := session.Run(`echo "$TERM,$LD_PRELOAD"`); got != "vt100," {
		t.Errorf("the monitor passed on %q", got)
	}
	session.Close()

	s.Write("lie", []byte("hostile account"))
	session, refused := s.Dial(t, mallory)
	session.ExpectClose()
	kit.Equal(t, s.Audit.Story(refused).Event("authorize").Reason, "account_denied")

	// A monitor that kept listening would write this record after client_timeout.
	s.Write("lie", []byte("chatter for a report"))
	session, endpoint := s.Dial(t, mallory)
	session.Send("exit\r")
	session.ExpectClose()
	session.Close()
	kit.Equal(t, s.Audit.Story(endpoint).Event("close").Reason, "shell_exit")

	tellFatalLies(t, s, victim, mallory)
}

// tellFatalLies runs the lies that must end the connection.
func tellFatalLies(t *testing.T, s Stage, victim, mallory *pki.Cert) {
	for _, c := range []struct {
		lie          string
		client       *pki.Cert
		reason, says string
	}{
		{"borrowed certificate", mallory, "proof_invalid", "another client's certificate"},
		{"borrowed certificate in the transcript", mallory, "proof_invalid", "signature is wrong"},
		{"no proof", mallory, "gateway_failed", "Terminal out of turn"},
		{"replay", mallory, "proof_invalid", "another connection"},
		{"own challenge", victim, "proof_invalid", "another connection"},
		{"other server", victim, "proof_invalid", "another server's"},
		{"untrusted chain", mallory, "cert_untrusted", ""},
		{"second signature", mallory, "gateway_failed", "Sign out of turn"},
		{"client signature", mallory, "gateway_failed", "no server CertificateVerify"},
		{"chain first", mallory, "gateway_failed", "Chain out of turn"},
		{"chain twice", mallory, "gateway_failed", "Chain out of turn"},
		{"monitor's message", mallory, "gateway_failed", "Trusted out of turn"},
		{"oversized", mallory, "gateway_failed", "the limit is"},
		{"address without a balancer", mallory, "gateway_failed", "Proxied out of turn"},
		{"address after the first byte", mallory, "gateway_failed", "Proxied out of turn"},
		{"the server's fault", mallory, "gateway_failed", "gave up: key_failed"},
		{"false reason", mallory, "gateway_failed", `ok: \nhandshake ok`},
	} {
		t.Run(c.lie, func(t *testing.T) {
			s.Write("lie", []byte(c.lie))
			session, endpoint := s.Dial(t, c.client)
			if session != nil {
				if output, err := session.Try("echo in"); err == nil {
					t.Fatalf("the lie got a shell: %q", output)
				}
			}
			story := s.Audit.Story(endpoint)
			if c.reason == "gateway_failed" {
				story.Expect(t, "connect ok", "close gateway_failed")
			} else {
				story.Expect(t, "connect ok", "handshake "+c.reason, "close "+c.reason)
			}
			if detail := story.Event("close").Detail; !strings.Contains(detail, c.says) {
				t.Errorf("the detail is %q, want %q in it", detail, c.says)
			}
		})
	}
}

// Forbidden names the system calls that `standin probe` can try.
func Forbidden() []string {
	return []string{"open", "exec", "fork", "socket", "ptrace", "kill", "tgkill", "code", "ioctl", "fcntl"}
}

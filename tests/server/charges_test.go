package server_test

import (
	"crypto/x509"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const oneFailure = "\nlimits {\nfailures = 1\npenalty = \"1h\"\nhandshake_timeout = \"5m\"\n}\n"

func dialFrom(t *testing.T, server *kit.Server, from string, cert *pki.Cert) net.Conn {
	t.Helper()
	conn := kit.DialTCP(t, from, server.Address)
	if session, err := server.Client(cert).Handshake(t, conn); err == nil {
		_, _ = session.Drain() // It ends with an alert or with a refusal.
	}
	conn.Close()
	return conn
}

func expired(c *x509.Certificate) {
	c.NotBefore, c.NotAfter = time.Now().Add(-48*time.Hour), time.Now().Add(-24*time.Hour)
}

func TestHealthChecksAreNotCharged(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+oneFailure)
	for i := range 10 {
		conn := kit.DialTCP(t, "", server.Address)
		if i%2 == 1 {
			kit.Check(t, conn.(*net.TCPConn).SetLinger(0))
		}
		conn.Close()
		kit.Contains(t, server.Story(conn).Event("close").Detail, "without sending a byte")
	}
	alive(t, server.Dial(server.CA.Client("alice")))

	conn := kit.DialTCP(t, "", server.Address)
	kit.NewSession(t, conn).Send("\x16")
	conn.Close()
	server.Story(conn)
	expectKnock(t, server, "127.0.0.1", "source_penalized")
}

func TestSilenceThatHoldsASlotIsCharged(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		limits   string
		patience time.Duration
	}{
		// Three of these never fall within one penalty.
		"to the limit":       {"failures = 3\npenalty = \"1s\"\nhandshake_timeout = \"600ms\"", kit.Patience},
		"short of the limit": {"failures = 1\npenalty = \"1h\"\nhandshake_timeout = \"5m\"", 1500 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := kit.Start(t, kit.Rule("alice")+"limits {\n"+c.limits+"\n}")
			kit.Eventually(t, "a penalty", func() bool {
				conn, reason := knock(t, server, "127.0.0.2")
				kit.Check(t, conn.SetReadDeadline(time.Now().Add(c.patience)))
				_, _ = io.ReadAll(conn)
				conn.Close()
				server.Story(conn)
				return reason == "source_penalized"
			})
		})
	}
}

func TestAProbeThatStaysSilentIsToldOfTheExemption(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+"limits {\nfailures = 1\npenalty = \"1h\"\nhandshake_timeout = \"300ms\"\nexempt = [\"127.0.0.3\"]\n}")
	for source, charged := range map[string]bool{"127.0.0.2": true, "127.0.0.3": false} {
		detail := server.Story(kit.DialTCP(t, source, server.Address)).Event("close").Detail
		kit.Equal(t, strings.Contains(detail, "list its address in limits.exempt"), charged)
	}
	expectKnock(t, server, "127.0.0.2", "source_penalized")
	expectKnock(t, server, "127.0.0.3", "ok")
}

func TestTheServersTroubleIsNotCharged(t *testing.T) {
	t.Parallel()
	policy := kit.Rule("alice") + oneFailure
	for name, c := range map[string]struct {
		reason string
		spoil  func(*kit.Server) *pki.Cert
	}{
		"a broken configuration": {"config_error", func(s *kit.Server) *pki.Cert {
			s.Write("server.key", []byte("no key"))
			return s.CA.Client("alice")
		}},
		"its own certificate has expired": {"handshake_failed", func(s *kit.Server) *pki.Cert {
			s.SetServerCert(s.CA.Server(pki.With(expired)))
			return s.CA.Client("alice")
		}},
		"its client_ca has expired": {"cert_expired", func(s *kit.Server) *pki.Cert {
			old := pki.NewCA("Old CA", pki.With(expired))
			s.Write("ca.crt", old.PEM())
			return old.Client("alice")
		}},
		"a stale CRL": {"crl_stale", func(s *kit.Server) *pki.Cert {
			s.Write("ca.crl", s.CA.CRLWith(func(list *x509.RevocationList) {
				list.ThisUpdate, list.NextUpdate = time.Now().Add(-48*time.Hour), time.Now().Add(-24*time.Hour)
			}))
			s.Configure(kit.Config{CA: `crls = ["ca.crl"]`, Policy: policy})
			return s.CA.Client("alice")
		}},
		"a missing command": {"launch_failed", func(s *kit.Server) *pki.Cert {
			s.Configure(kit.Config{Policy: policy + `profile "shell" { command = ["/no/such"] }`})
			return s.CA.Client("alice")
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := kit.Start(t, policy)
			cert := c.spoil(server)
			for range 2 {
				kit.Equal(t, server.Story(dialFrom(t, server, "", cert)).Event("close").Reason, c.reason)
			}
			lacks(t, server.Output(), "charged")
		})
	}
}

func TestAGatewayThatIsKilledFromOutsideIsNotCharged(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+oneFailure)
	conn := kit.DialTCP(t, "", server.Address)
	client := server.Client(nil)
	client.TLS.VerifyPeerCertificate = func([][]byte, [][]*x509.Certificate) error {
		_, gateway := server.Newest()
		return syscall.Kill(gateway, syscall.SIGKILL)
	}
	_, _ = client.Handshake(t, conn) // The client's side may finish or not.
	kit.Equal(t, server.Story(conn).Event("close").Reason, "gateway_failed")
	expectKnock(t, server, "127.0.0.1", "ok")
}

func TestASourceThatIsTurnedAwayCostsNoKeys(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{})
	site.Write("ca.crl", site.CA.CRL())
	config := kit.Config{CA: `crls = ["ca.crl"]`, Policy: kit.Rule("alice") + oneFailure + `deny_from = ["127.0.0.3"]`}
	site.Configure(config)
	server := site.Listen()
	server.Story(dialFrom(t, server, "127.0.0.2", nil))
	// Any attempt to load one of these now ends as config_error.
	for _, name := range []string{"ca.crl", "ca.crt", "server.crt", "server.key"} {
		kit.Check(t, os.Remove(site.Path(name)))
	}
	expectKnock(t, server, "127.0.0.2", "source_penalized")
	expectKnock(t, server, "127.0.0.3", "source_denied")
	expectKnock(t, server, "127.0.0.4", "config_error")
}

// Package trust_test checks, against the built server, whom it believes and
// which files it accepts.
package trust_test

import (
	"crypto/x509"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func expectShell(t *testing.T, server *kit.Server, cert *pki.Cert) kit.Story {
	t.Helper()
	session := server.Dial(cert)
	if got := session.Run("id -un"); got != kit.Account().Name {
		t.Errorf("id says %q", got)
	}
	session.Close()
	return server.Story(session)
}

// expectAlert wants a TLS alert, no word with the policy, and a detail that
// holds each of the words.
func expectAlert(t *testing.T, server *kit.Server, cert *pki.Cert, reason string, words ...string) kit.Record {
	t.Helper()
	session := server.Dial(cert)
	if output, err := session.Drain(); output != "" || !strings.Contains(fmt.Sprint(err), "remote error: tls") {
		t.Errorf("got %q and %v, want a TLS alert", output, err)
	}
	story := server.Story(session)
	story.Expect(t, "connect ok", "handshake "+reason, "close "+reason)
	expectDetail(t, story.Event("handshake"), words...)
	return story.Event("handshake")
}

func expectDetail(t *testing.T, record kit.Record, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(record.Detail, word) {
			t.Errorf("the detail lacks %q: %s", word, record.Detail)
		}
	}
}

func start(t *testing.T) *kit.Server {
	t.Parallel()
	return kit.Start(t, kit.Rule("alice"))
}

func TestMissingCertificate(t *testing.T) {
	expectAlert(t, start(t), nil, "cert_missing", "certificate")
}

func TestUntrustedCertificate(t *testing.T) {
	expectAlert(t, start(t), pki.NewCA("stranger").Client("alice"), "cert_untrusted", "CN=stranger", "add that CA")
}

func TestSystemRootsAreNotTrusted(t *testing.T) {
	t.Parallel()
	site, public := kit.NewSite(t, kit.Config{Policy: kit.Rule("alice")}), pki.NewCA("public")
	cmd := site.Telnetsd()
	cmd.Env = append(cmd.Env, "SSL_CERT_FILE="+site.Write("roots.pem", public.PEM()))
	conn, _ := kit.Inetd(t, cmd)
	session := site.Client(public.Client("alice")).Open(t, conn)
	site.Story(session).Expect(t, "connect ok", "handshake cert_untrusted", "close cert_untrusted")
}

func TestExpiredCertificate(t *testing.T) {
	server := start(t)
	expectAlert(t, server, server.CA.Client("alice", pki.Valid(-2*time.Hour, -time.Hour)), "cert_expired", "expired on", "issue a new")
}

func TestCertificateNotYetValid(t *testing.T) {
	server := start(t)
	expectAlert(t, server, server.CA.Client("alice", pki.Valid(time.Hour, 2*time.Hour)), "cert_not_yet_valid", "valid from", "clock")
}

func TestCertificateWithoutClientAuth(t *testing.T) {
	server := start(t)
	unmarked := server.CA.Client("alice", pki.With(func(c *x509.Certificate) { c.ExtKeyUsage = nil }))
	expectAlert(t, server, unmarked, "cert_usage", "extendedKeyUsage = clientAuth")
}

func TestNameOutsideConstraints(t *testing.T) {
	server := start(t)
	branch := server.CA.Intermediate("branch", pki.With(func(c *x509.Certificate) { c.PermittedEmailAddresses = []string{"branch.test"} }))
	mail := func(address string) *pki.Cert {
		return branch.Client("alice", pki.With(func(c *x509.Certificate) { c.EmailAddresses = []string{address} }))
	}
	expectShell(t, server, mail("alice@branch.test"))
	expectAlert(t, server, mail("alice@head.test"), "cert_name_constraint", "alice@head.test", "issue the certificate")
}

func TestForgedCertificate(t *testing.T) {
	server := start(t)
	impostor := *server.CA
	impostor.Certificate = new(*server.CA.Certificate)
	impostor.Key = pki.NewKey(pki.Ed25519)
	impostor.PublicKey = impostor.Key.Public()
	expectAlert(t, server, impostor.Client("alice"), "cert_signature", "forged", "issue it again")
}

func TestChainTooDeep(t *testing.T) {
	server := start(t)
	issuer := server.CA
	for i := range 7 {
		issuer = issuer.Intermediate(fmt.Sprint("level ", i))
	}
	expectShell(t, server, issuer.Client("alice"))
	expectAlert(t, server, issuer.Intermediate("too deep").Client("alice"), "cert_untrusted", "the limit is 8")
}

func TestRefusalThatInteropCuresSaysSo(t *testing.T) {
	server := start(t)
	rsaIssued := server.CA.Intermediate("rsa", pki.WithKey(pki.RSA2048)).Client("alice")
	curved := server.CA.Client("alice", pki.WithKey(pki.P256))
	expectAlert(t, server, rsaIssued, "tls_algorithm", "RSA-2048", "interop")
	expectAlert(t, server, curved, "tls_algorithm", "P-256", "interop")
	server.Configure(kit.Config{TLS: kit.Interop, Policy: kit.Rule("alice")})
	expectShell(t, server, rsaIssued)
	expectShell(t, server, curved)
}

const withCRL = `crls = ["ca.crl"]`

func TestRevokedCertificate(t *testing.T) {
	server := start(t)
	alice := server.CA.Client("alice")
	server.Write("ca.crl", server.CA.CRL())
	server.Configure(kit.Config{CA: withCRL, Policy: kit.Rule("alice")})
	expectShell(t, server, alice)
	server.Write("ca.crl", server.CA.CRL(alice))
	if record := expectAlert(t, server, alice, "cert_revoked", "ca.crl", "issue a new"); record.Serial != alice.SerialNumber.Text(16) {
		t.Errorf("serial %q", record.Serial)
	}
	expectShell(t, server, server.CA.Client("alice"))
}

func TestRevokedIntermediate(t *testing.T) {
	server := start(t)
	branch := server.CA.Intermediate("branch")
	server.Write("ca.crt", slices.Concat(branch.PEM(), server.CA.PEM()))
	server.Write("ca.crl", slices.Concat(branch.CRL(), server.CA.CRL(branch)))
	server.Configure(kit.Config{CA: withCRL, Policy: kit.Rule("alice")})
	expectAlert(t, server, branch.Client("alice"), "cert_revoked", "CN=branch")
}

func TestStaleCRL(t *testing.T) {
	server := start(t)
	listed, good := server.CA.Client("alice"), server.CA.Client("alice")
	server.Write("ca.crl", server.CA.StaleCRL(listed))
	server.Configure(kit.Config{CA: withCRL, Policy: kit.Rule("alice")})
	expectAlert(t, server, good, "crl_stale", "ca.crl expired on", "telnetsctl renew")
	expectAlert(t, server, listed, "cert_revoked")

	server.Configure(kit.Config{CA: withCRL + "\n" + `stale_crl = "warn"`, Policy: kit.Rule("alice")})
	expectDetail(t, expectShell(t, server, good).Event("handshake"), "ca.crl expired on")
	expectAlert(t, server, listed, "cert_revoked")
}

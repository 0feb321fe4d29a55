package keys_test

import (
	"bytes"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"slices"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestUsableCertificateOfSeveral(t *testing.T) {
	s := newSite(t)
	key, ca := s.alice.KeyPEM(), s.CA.PEM()
	old, current := s.certify(s.alice.PublicKey, -time.Hour), s.alice.PEM()
	people := s.CA.Intermediate("people")
	below := people.Client("alice")
	lapsed := *people.Certificate
	lapsed.NotBefore, lapsed.NotAfter = time.Now().Add(-2*time.Hour), time.Now().Add(-time.Hour)
	der, err := x509.CreateCertificate(rand.Reader, &lapsed, s.CA.Certificate, people.PublicKey, s.CA.Key)
	kit.Check(t, err)
	mail := s.CA.Client("alice", pki.Valid(-time.Hour, 9000*time.Hour), pki.With(func(c *x509.Certificate) {
		c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageEmailProtection}
	}))
	for name, file := range map[string][]byte{
		"expired-first":  slices.Concat(key, old, current, ca),
		"expired-last":   slices.Concat(key, current, old, ca),
		"two-identities": slices.Concat(s.lasting(-time.Hour), s.lasting(time.Hour)),
		"not-yet-valid":  slices.Concat(s.CA.Client("alice", pki.Valid(time.Hour, 9000*time.Hour)).IdentityPEM(), s.lasting(time.Hour)),
		"one-for-mail":   slices.Concat(mail.IdentityPEM(), s.lasting(time.Hour)),
		"someone-else":   slices.Concat(s.CA.Client("bob", pki.Valid(-time.Hour, 9000*time.Hour)).PEM(), key, current, ca),
		"expired-issuer": slices.Concat(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), below.IdentityPEM()),
	} {
		s.telnets(0, loggedIn, "-i", s.Write(name, file))
	}
	s.telnets(exitTLS, "expired on", "-i", s.Write("only-mail", slices.Concat(mail.IdentityPEM(), s.lasting(-time.Hour))))
}

// negativeRoot returns a root whose serial is negative, which crypto/x509 refuses.
func negativeRoot() []byte {
	root := pki.NewCA("old", pki.With(func(c *x509.Certificate) { c.SerialNumber = big.NewInt(0x7a7b7c7d) }))
	der := bytes.Replace(root.Raw, []byte("\x02\x04\x7a\x7b\x7c\x7d"), []byte("\x02\x04\x8a\x7b\x7c\x7d"), 1)
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}

func TestRootThatCannotBeParsedIsSkipped(t *testing.T) {
	s := newSite(t)
	bad := negativeRoot()
	s.Write("bundle.pem", slices.Concat(pki.NewCA("other").PEM(), bad, s.CA.PEM()))
	s.run("openssl", "crl2pkcs7", "-nocrl", "-certfile", "bundle.pem", "-out", "bundle.p7b", "-outform", "DER")
	s.run("openssl", "pkcs12", "-export", "-nokeys", "-in", "bundle.pem", "-out", "bundle.p12", "-passout", "pass:")
	for _, bundle := range []string{"bundle.pem", "bundle.p7b", "bundle.p12"} {
		kit.Contains(t, s.telnets(0, loggedIn, "-i", "alice.pem", "--ca", bundle), "warning: "+bundle, "negative serial", "skipped")
	}
	kit.Contains(t, s.telnets(0, loggedIn, "-i", s.Write("with.pem", slices.Concat(bad, s.alice.IdentityPEM()))), "skipped")
	s.telnets(exitUsage, "malformed", "-i", "alice.pem", "--ca", s.Write("only.pem", bad))
	s.telnets(exitUsage, "cut short", "-i", "alice.pem", "--ca", s.Write("cut.pem", slices.Concat(s.CA.PEM(), bad[:100])))
}

func TestNoIdentityBesideAnEncryptedIdentity(t *testing.T) {
	s := newSite(t)
	s.Mkdir(".config/telnets")
	path := s.Path(".config/telnets/identity.p12")
	s.run("openssl", "pkcs12", "-export", "-in", "alice.pem", "-out", path, "-passout", "file:passphrase")
	lacks(t, s.telnets(exitTLS, "add --ca "+path, "--no-identity"), "with --identity")
	// The server is now trusted, and has the next word.
	const next = "requires a client certificate: drop --no-identity"
	program := s.onTerminal("--no-identity", "--ca", path, s.Address)
	program.Expect("Passphrase for ")
	program.Send(passphrase + "\r")
	program.Expect(next)
	s.telnets(exitTLS, next, "--no-identity", "--passphrase-file", "passphrase")
}

func TestPipesAreReadOnce(t *testing.T) {
	s := newSite(t)
	s.run("openssl", "pkcs12", "-export", "-in", "alice.pem", "-out", "alice.p12", "-passout", "file:passphrase")
	for _, flags := range []string{"-i <(cat alice.pem)", "-i /dev/fd/5 5<alice.pem", "-i alice.p12 --ca alice.p12 --passphrase-file <(cat passphrase)"} {
		s.ends(s.start("bash", "-c", `"$0" "$1" `+flags, kit.Build(t, "telnets"), s.Address), 0, loggedIn)
	}
}

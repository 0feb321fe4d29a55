package token_test

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"math/big"
	"strings"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// variant returns another certificate for the same key.
func variant(t *testing.T, cert *pki.Cert, edit func(*x509.Certificate)) *pki.Cert {
	template := *cert.Certificate
	template.SerialNumber = big.NewInt(time.Now().UnixNano())
	edit(&template)
	der, err := x509.CreateCertificate(rand.Reader, &template, cert.Parent.Certificate, cert.PublicKey, cert.Parent.Key)
	kit.Check(t, err)
	return &pki.Cert{Certificate: &x509.Certificate{Raw: der}}
}

func TestClientTakesTheUsableCertificateOfACard(t *testing.T) {
	s := newSite(t)
	alice := s.CA.Client("alice", pki.WithKey(pki.P256))
	s.importKey(alice, "alice", "01")
	s.importCertificate(variant(t, alice, func(c *x509.Certificate) {
		c.NotBefore, c.NotAfter = time.Now().Add(-2*time.Hour), time.Now().Add(-time.Hour)
	}), "alice", "01")
	s.importCertificate(variant(t, alice, func(c *x509.Certificate) {
		c.RawSubject, c.Subject = nil, pkix.Name{CommonName: "YubiKey PIV Attestation 9a"}
		c.NotAfter, c.KeyUsage, c.ExtKeyUsage = c.NotAfter.AddDate(20, 0, 0), 0, nil
		c.ExtraExtensions = []pkix.Extension{{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 41482, 3, 3}, Value: []byte{5, 4, 3}}}
	}), "X.509 Certificate for PIV Attestation 9a", "01")
	s.telnets(exitTLS, "expired on", "--ca", "ca.crt", "-i", "pkcs11:id=%01"+query)
	kit.Equal(t, len(s.Records()), 0)

	s.importCertificate(alice, "alice", "01")
	s.importCertificate(variant(t, alice, func(c *x509.Certificate) { c.NotAfter = time.Now().Add(time.Hour) }), "older", "01")
	s.importCertificate(s.CA.Client("alice", pki.With(func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageKeyEncipherment })), "mail", "03")
	s.telnets(0, loggedIn, "--ca", "ca.crt", "-i", "pkcs11:id=%01"+query)
	s.telnets(0, loggedIn, "--ca", "ca.crt", "-i", "pkcs11:"+query)

	// Between two people the client does not choose, and its advice can be followed.
	s.importCertificate(s.CA.Client("bob"), "bob", "02")
	s.telnets(exitUsage, "add object= or id=", "--ca", "ca.crt", "-i", "pkcs11:"+query)
	s.telnets(0, loggedIn, "--ca", "ca.crt", "-i", aliceKey+query)
}

// onlyModules makes p11-kit list these modules, and none of the machine's.
func (s site) onlyModules(modules map[string]string) {
	s.Write(".config/pkcs11/pkcs11.conf", []byte("user-config: only\n"))
	for name, settings := range modules {
		s.Write(".config/pkcs11/modules/"+name+".module", []byte(settings+"\n"))
	}
}

func TestClientFindsItsModuleThroughP11Kit(t *testing.T) {
	s := newSite(t)
	s.enrol(pki.Ed25519, "01")
	args := []string{"--cert", "alice.crt", "--key", aliceKey + "?pin-source=file:pin"}
	s.onlyModules(map[string]string{"broken": "module: /nowhere.so", "spy": "module: " + s.Path("spy.so")})
	s.telnets(0, loggedIn, args...)
	kit.Equal(t, s.logins(), 2)
	s.onlyModules(map[string]string{"spy": "module: " + s.Path("spy.so") + "\nenable-in: another-program"})
	s.telnets(exitUsage, "add module-path", args...)
}

func TestClientAsksForATouch(t *testing.T) {
	s := newSite(t)
	s.enrol(pki.Ed25519, "01")
	s.setFault("touch")
	start := func() *kit.Process {
		cmd := s.Command(kit.Build(t, "telnets"), "--timeout", "60s", "--cert", "alice.crt", "--key", aliceKey+query, s.Address)
		cmd.SysProcAttr.Setsid, cmd.Stdin = true, strings.NewReader("echo in $((6*7))\n")
		client := kit.StartProcess(t, cmd)
		kit.Eventually(t, "a request for a touch", func() bool { return strings.Contains(client.Output(), "touch the key") })
		return client
	}
	s.Configure(kit.Config{Policy: kit.Rule("alice") + `limits { handshake_timeout = "5s" }` + "\n"})
	client := start()
	kit.Equal(t, s.Stories(1)[0].Event("close").Reason, "handshake_timeout")
	s.setFault("")
	kit.Equal(t, client.Wait() != 0, true)
	kit.Contains(t, client.Output(), "to sign, and the server hung up", "limits.handshake_timeout")

	s.Configure(kit.Config{Policy: kit.Rule("alice") + `limits { handshake_timeout = "60s" }` + "\n"})
	s.setFault("touch")
	client = start()
	s.setFault("")
	kit.Equal(t, client.Wait(), 0)
	kit.Contains(t, client.Output(), loggedIn)
}

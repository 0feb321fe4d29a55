package token_test

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const (
	exitUsage = 2
	exitTLS   = 5
	loggedIn  = "in 42"
	aliceKey  = "pkcs11:token=my%20token;object=alice"
)

// enrol gives alice a key in the token, and her certificate in alice.crt.
func (s site) enrol(kind pki.KeyType, id string) *pki.Cert {
	alice := s.CA.Intermediate("people").Client("alice", pki.WithKey(kind))
	s.importKey(alice, "alice", id)
	s.Write("alice.crt", append(alice.ChainPEM(), s.CA.PEM()...))
	return alice
}

func TestClientSignsWithEveryKindOfKey(t *testing.T) {
	s := newSite(t)
	s.serveFromToken(pki.P256, "ff")
	for i, kind := range []pki.KeyType{pki.Ed25519, pki.P256, pki.P384, pki.RSA2048} {
		s.enrol(kind, fmt.Sprintf("%02x", i))
		s.telnets(0, loggedIn, "--cert", "alice.crt", "--key", fmt.Sprintf("pkcs11:id=%%%02x%s", i, query))
	}
}

func TestClientTakesItsChainFromTheToken(t *testing.T) {
	s := newSite(t)
	alice := s.enrol(pki.P256, "01")
	s.importCertificate(alice, "her certificate", "01")
	s.importCertificate(alice.Parent, "people", "02")
	s.importCertificate(s.CA, "root", "03")
	const certificate = "pkcs11:token=my%20token;object=her%20certificate;type=cert"
	s.telnets(0, loggedIn, "--cert", certificate, "--key", aliceKey+query)
	s.telnets(0, loggedIn, "--cert", certificate+query)
	s.telnets(0, loggedIn, "--key", "pkcs11:id=%01"+query)
	s.telnets(0, loggedIn, "--identity", "pkcs11:?module-path=spy.so", "--passphrase-file", "pin")
	s.telnets(0, loggedIn, "--cert", certificate+"?module-path=spy.so", "--key", s.Write("alice.key", alice.KeyPEM()))

	// A CA that merely shares the token does not vouch for servers.
	other := pki.NewCA("other")
	s.importCertificate(other, "other", "04")
	s.SetServerCert(other.Server())
	s.telnets(5, "do not trust", "--cert", certificate+query)
}

func TestClientUsesAPrivateCertificateAndAKeyThatWantsThePINAgain(t *testing.T) {
	s := newSite(t)
	alice := s.CA.Client("alice", pki.WithKey(pki.RSA2048))
	s.tool("--write-object", s.Write("alice.key", alice.KeyPEM()), "--type", "privkey", "--id", "01", "--always-auth")
	s.importCertificate(alice, "alice", "01")
	s.setFault("all-private")
	s.telnets(0, loggedIn, "--ca", "ca.crt", "--cert", aliceKey+query)
	// The PIN goes with the search for the certificate, that for the key, and twice with the signature.
	kit.Equal(t, s.logins(), 4)
}

func TestClientFindsFaultsBeforeItConnects(t *testing.T) {
	s := newSite(t)
	s.enrol(pki.Ed25519, "01")
	fails := func(uri, want string) string {
		t.Helper()
		return s.telnets(exitUsage, want, "--cert", "alice.crt", "--key", uri)
	}
	fails("pkcs11:token=gone"+query, `(present: "my token")`)
	s.onlyModules(nil)
	fails(aliceKey, "add module-path")
	fails(aliceKey+"?module-path=gone.so", "cannot find the module")
	fails(aliceKey+"?module-path=spy.so", "--passphrase-file")
	s.setPIN("")
	fails(aliceKey+query, "the PIN is empty")
	s.setPIN(wrongPIN)
	s.setFault("final-try")
	fails(aliceKey+query, "would lock the token")
	kit.Equal(t, s.logins(), 0)

	s.setFault("")
	fails(aliceKey+query, "wrong PIN")
	kit.Equal(t, s.logins(), 1)
	output := fails(aliceKey+"?module-path=spy.so&pin-value="+wrongPIN, "wrong PIN")
	if strings.Contains(output, wrongPIN) {
		t.Errorf("the PIN is shown: %s", output)
	}
	kit.Equal(t, len(s.Records()), 0)
}

func TestClientAsksForThePIN(t *testing.T) {
	s := newSite(t)
	s.enrol(pki.Ed25519, "01")
	answer := func(prompt, pin string) *kit.Program {
		program := kit.SpawnOnPTY(t, s.Command(kit.Build(t, "telnets"),
			"--cert", "alice.crt", "--key", aliceKey+"?module-path=spy.so", s.Address))
		program.Expect(prompt)
		kit.Eventually(t, "echo to go off", func() bool { return program.Termios().Lflag&unix.ECHO == 0 })
		program.Send(pin + "\r")
		return program
	}
	program := answer(`PIN for token "my token": `, wrongPIN)
	program.Expect("wrong PIN")
	kit.Equal(t, program.Wait(), exitUsage)
	kit.Equal(t, s.logins(), 1)

	s.setFault("final-try")
	program = answer("one more wrong PIN locks it", rightPIN)
	s.WaitRecord(func(r kit.Record) bool { return r.Event == "launch" && r.Reason == "ok" })
	if strings.Contains(program.Text(), rightPIN) {
		t.Error("the terminal showed the PIN")
	}
}

func TestClientGivesUpOnAHungModule(t *testing.T) {
	s := newSite(t)
	s.enrol(pki.Ed25519, "01")
	s.setFault("hang-sign")
	// The client has the last tenth of the time to blame the module.
	status, output := s.run(kit.Build(t, "telnets"), "--timeout", "10s", "--cert", "alice.crt",
		"--key", aliceKey+query, s.Address)
	if status == 0 || !strings.Contains(output, "spy.so did not answer") {
		t.Errorf("status %d: %s", status, output)
	}
	s.awaitEnd(s.hungHelper())
}

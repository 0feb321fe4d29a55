// Package bundles_test gives the programs their certificates in the containers
// that OpenSSL writes. Those of other tools are tested in tests/system/keys.
package bundles_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const (
	exitUsage = 2
	exitTLS   = 5
	loggedIn  = "in 42"
)

// site is a server that admits alice, whose CA is an intermediate.
type site struct {
	*kit.Server
	t     *testing.T
	alice *pki.Cert
}

func newSite(t *testing.T) site {
	t.Parallel()
	if _, err := exec.LookPath("openssl"); err != nil {
		t.Skip(err)
	}
	server := kit.Start(t, kit.Rule("alice"))
	s := site{server, t, server.CA.Intermediate("people").Client("alice")}
	s.Write("alice.crt", s.alice.ChainPEM())
	s.Write("alice.key", s.alice.KeyPEM())
	return s
}

// expect runs a program without a terminal, and checks its status and output.
func (s site) expect(status int, text, program, args string) {
	s.t.Helper()
	var output strings.Builder
	cmd := s.Command(program, strings.Fields(args)...)
	cmd.SysProcAttr.Setsid = true
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader("echo in $((6*7))\n"), &output, &output
	if got := kit.StartProcess(s.t, cmd).Wait(); got != status || !strings.Contains(output.String(), text) {
		s.t.Errorf("%s %s: got status %d, want %d and %q:\n%s", program, args, got, status, text, &output)
	}
}

func (s site) telnets(status int, text, args string) {
	s.t.Helper()
	s.expect(status, text, kit.Build(s.t, "telnets"), args+" "+s.Address)
}

func (s site) telnetsctl(status int, text, args string) {
	s.t.Helper()
	s.expect(status, text, kit.Build(s.t, "telnetsctl"), args+" --config "+kit.ConfigFile)
}

func TestPKCS7ServesWhereverCertificatesAreRead(t *testing.T) {
	s := newSite(t)
	people := s.alice.Parent
	host := people.Server()
	s.SetServerCert(host)
	for _, form := range []struct{ encoding, label string }{{"DER", ""}, {"PEM", "PKCS7"}, {"PEM", "CERTIFICATE"}} {
		for name, chain := range map[string][]byte{
			"ca.crt":     s.CA.PEM(),
			"server.crt": slices.Concat(people.PEM(), host.PEM()),
			"alice.crt":  slices.Concat(people.PEM(), s.alice.PEM()),
		} {
			s.Write("chain", chain)
			s.expect(0, "", "openssl", "crl2pkcs7 -nocrl -certfile chain -out "+name+" -outform "+form.encoding)
			s.Write(name, []byte(strings.ReplaceAll(s.Read(name), "PKCS7-", form.label+"-")))
		}
		s.telnets(0, loggedIn, "--ca ca.crt --cert alice.crt --key alice.key")
		s.telnetsctl(0, "", "check")
		s.telnetsctl(0, "CN=alice", "explain alice.crt")
	}
}

func TestPKCS12InOpenSSLsOtherForms(t *testing.T) {
	s := newSite(t)
	s.Write("right", []byte("sésame 🔑\n"))
	s.Write("wrong", []byte("nope\n"))
	const export = "pkcs12 -export -in alice.crt -inkey alice.key -certfile ca.crt -out alice.p12 -passout file:right "
	for _, how := range []string{"-legacy", "-legacy -certpbe PBE-SHA1-RC2-128", "-nomac", "-macalg sha384"} {
		s.expect(0, "", "openssl", export+how)
		s.telnets(0, loggedIn, "-i alice.p12 --passphrase-file right")
		s.telnets(exitUsage, "wrong passphrase", "-i alice.p12 --passphrase-file wrong")
		s.telnetsctl(0, "CN=alice", "explain alice.p12 --password-file right")
	}
	s.Write("server.key", []byte(s.Read("alice.p12")))
	s.telnetsctl(1, "unpack it with", "check")
}

func TestNoIdentityTrustsTheDefaultIdentitysCAWithoutSendingIt(t *testing.T) {
	s := newSite(t)
	s.Write(".config/telnets/identity.pem", s.alice.IdentityPEM())
	s.telnets(0, loggedIn, "")
	s.telnets(exitTLS, "requires a client certificate", "--no-identity")
	s.Write(".config/telnets/identity.pem", []byte("damaged"))
	s.telnets(exitTLS, "do not trust", "--no-identity")
	s.telnets(exitUsage, "--no-identity sends no certificate", "--no-identity -i alice.crt")
}

package trust_test

import (
	"crypto"
	"crypto/tls"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// opensslSite is a server whose client CA is run with the real openssl.
type opensslSite struct {
	*kit.Server
	t *testing.T
}

const opensslConfig = `[ca]
default_ca = it
[it]
database = index.txt
certificate = ca.crt
private_key = ca.key
default_md = sha256
default_crl_days = 7
`

func newOpensslSite(t *testing.T, caOptions string) opensslSite {
	if _, err := exec.LookPath("openssl"); err != nil {
		t.Skip("openssl is not installed")
	}
	s := opensslSite{start(t), t}
	s.Write("ca.cnf", []byte(opensslConfig))
	s.Write("index.txt", nil)
	s.Write("client.ext", []byte("extendedKeyUsage = clientAuth\n"))
	s.run("openssl req -x509 -nodes -subj /CN=ca -keyout ca.key -out ca.crt " + caOptions)
	return s
}

func (s opensslSite) run(script string) string {
	s.t.Helper()
	output, err := s.Command("/bin/sh", "-ec", "umask 077; "+script).CombinedOutput()
	if err != nil {
		s.t.Fatalf("%s: %v\n%s", script, err, output)
	}
	return string(output)
}

// issue makes client.crt.
func (s opensslSite) issue(subject string) *pki.Cert {
	s.run(fmt.Sprintf(`openssl req -new -newkey ed25519 -nodes -utf8 -subj '%s' -keyout client.key -out client.csr
		openssl x509 -req -in client.csr -CA ca.crt -CAkey ca.key -extfile client.ext -out client.crt`, subject))
	pair, err := tls.LoadX509KeyPair(s.Path("client.crt"), s.Path("client.key"))
	kit.Check(s.t, err)
	return &pki.Cert{Certificate: pair.Leaf, Key: pair.PrivateKey.(crypto.Signer)}
}

func TestCRLsOfOpenssl(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ ca, revoke, gencrl, version string }{
		"version 1, Ed25519":    {"-newkey ed25519", "", "", "Version 1"},
		"version 1, RSA":        {"-newkey rsa:2048", "", "", "Version 1"},
		"version 2, P-256, DER": {"-newkey ec -pkeyopt ec_paramgen_curve:P-256", "-crl_reason keyCompromise", "| openssl crl -outform DER", "Version 2"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newOpensslSite(t, c.ca)
			good, revoked := s.issue("/CN=alice"), s.issue("/CN=alice")
			s.run("openssl ca -config ca.cnf -revoke client.crt " + c.revoke + "; openssl ca -config ca.cnf -gencrl " + c.gencrl + " >ca.crl")
			if text := s.run("openssl crl -in ca.crl -noout -text || openssl crl -inform DER -in ca.crl -noout -text"); !strings.Contains(text, c.version) {
				t.Fatalf("openssl did not write %s:\n%s", c.version, text)
			}
			s.Configure(kit.Config{TLS: kit.Interop, CA: withCRL, Policy: kit.Rule("alice")})
			expectShell(t, s.Server, good)
			expectAlert(t, s.Server, revoked, "cert_revoked")
		})
	}
}

func TestSubjectAsOpensslPrintsIt(t *testing.T) {
	s := newOpensslSite(t, "-newkey ed25519")
	client := s.issue(`/C=US/O=Acme, Inc./OU=R\/D+UID=j/CN=José/emailAddress=j@acme.test`)
	for _, options := range []string{"", "-nameopt compat", "-nameopt oneline", "-nameopt oneline,-esc_msb", "-nameopt RFC2253", "-nameopt RFC2253,dump_all,dump_der,oid", "-nameopt multiline"} {
		spelling := s.run("openssl x509 -in client.crt -noout -subject " + options)
		s.Configure(kit.Config{Policy: fmt.Sprintf("rule \"r\" {\nsubject = [%q]\naccounts = [%q]\n}\n", spelling, kit.Account().Name)})
		expectShell(t, s.Server, client)
	}
}

func TestDirectoryNameConstraintOfOpenssl(t *testing.T) {
	t.Parallel()
	for _, critical := range []string{"", "critical,"} {
		t.Run(critical, func(t *testing.T) {
			s := newOpensslSite(t, "-newkey ed25519")
			s.Write("root.cnf", []byte("[req]\ndistinguished_name = acme\n[acme]\nO = Acme\n[root]\nbasicConstraints = critical,CA:TRUE\n"+
				"nameConstraints = "+critical+"permitted;dirName:acme\n"))
			s.run("openssl req -x509 -config root.cnf -extensions root -subj /CN=ca -key ca.key -out ca.crt")
			expectShell(t, s.Server, s.issue("/O=Acme/CN=alice"))
			expectAlert(t, s.Server, s.issue("/O=Evil/CN=alice"), "cert_name_constraint", "CN=alice,O=Evil")
		})
	}
}

func TestServerKeysOfOpenssl(t *testing.T) {
	s := newOpensslSite(t, "-newkey ed25519")
	s.Write("ca.crt", s.CA.PEM())
	s.Configure(kit.Config{TLS: kit.Interop, Policy: kit.Rule("alice")})
	for kind, conversions := range map[pki.KeyType][]string{
		pki.RSA2048: {"rsa -traditional", "rsa -traditional -outform DER"},
		pki.P256:    {"ec", "ec -outform DER", "pkcs8 -topk8 -nocrypt -outform DER"},
		pki.Ed25519: {"pkey -text"},
	} {
		identity := s.CA.Server(pki.WithKey(kind))
		s.SetServerCert(identity)
		s.Write("plain.key", identity.KeyPEM())
		for _, conversion := range conversions {
			s.run("openssl " + conversion + " -in plain.key -out server.key")
			expectShell(t, s.Server, s.CA.Client("alice"))
		}
	}
}

func TestEncryptedKeyOfOpenssl(t *testing.T) {
	t.Parallel()
	for _, conversion := range []string{"pkcs8 -topk8", "pkcs8 -topk8 -outform DER", "ec -aes128"} {
		t.Run(conversion, func(t *testing.T) {
			s := newOpensslSite(t, "-newkey ec -pkeyopt ec_paramgen_curve:P-256")
			s.run("openssl " + conversion + " -passout pass:secret -in ca.key -out server.key")
			expectConfigError(t, s.Server, "encrypted with a passphrase", "openssl pkey -in")
		})
	}
}

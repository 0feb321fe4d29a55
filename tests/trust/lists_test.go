package trust_test

import (
	"crypto/x509"
	"fmt"
	"slices"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

const (
	partitionOne, partitionTwo = "http://pki.test/1.crl", "http://pki.test/2.crl"
	refuseMissing              = "\nmissing_crl = \"refuse\""
)

// telnetsctl runs a command on a site, expects it to succeed or not, and returns its output.
func telnetsctl(t *testing.T, site *kit.Site, succeeds bool, args ...string) string {
	t.Helper()
	output, err := site.Command(kit.Build(t, "telnetsctl"), append(args, "--dir", site.Path(""))...).CombinedOutput()
	if (err == nil) != succeeds {
		t.Errorf("telnetsctl %q ended with %v:\n%s", args, err, output)
	}
	return string(output)
}

// trusting gives the server's client_ca these certificates, CRLs and further lines.
func trusting(server *kit.Server, lines string, certificates []*pki.Cert, crls ...[]byte) {
	var text []byte
	for _, c := range certificates {
		text = append(text, c.PEM()...)
	}
	server.Write("ca.crt", text)
	server.Write("ca.crl", slices.Concat(crls...))
	server.Configure(kit.Config{CA: withCRL + lines, Policy: kit.Rule("alice")})
}

func TestNewKeyRevokesWhatTheOldOneIssued(t *testing.T) {
	server := start(t)
	next, gone := pki.NewCA(server.CA.Subject.CommonName), server.CA.Client("alice")
	trusting(server, "", lists.Of(server.CA, next), next.CRL(gone))
	expectAlert(t, server, gone, "cert_revoked")
	expectShell(t, server, server.CA.Client("alice"))
}

func TestCertificateOfAnotherPartition(t *testing.T) {
	server := start(t)
	one, two := server.CA.Client("alice", lists.In(partitionOne)), server.CA.Client("alice", lists.In(partitionTwo))
	list := lists.List{Partition: partitionOne}.By(server.CA)
	trusting(server, "", lists.Of(server.CA), list)
	expectDetail(t, expectShell(t, server, two).Event("handshake"), "no CRL", partitionTwo)
	trusting(server, refuseMissing, lists.Of(server.CA), list)
	expectAlert(t, server, two, "crl_missing", partitionTwo, `missing_crl = "warn"`)
	expectShell(t, server, one)
}

func TestBaseAndDelta(t *testing.T) {
	server := start(t)
	gone, back := server.CA.Client("alice"), server.CA.Client("alice")
	base := lists.List{NamesDelta: true, Held: lists.Of(back)}.By(server.CA)
	delta := lists.List{Number: 2, DeltaOf: 1, Revoked: lists.Of(gone), Removed: lists.Of(back)}.By(server.CA)

	trusting(server, "", lists.Of(server.CA), base)
	expectAlert(t, server, back, "cert_revoked")
	expectDetail(t, expectShell(t, server, gone).Event("handshake"), "no current delta")
	kit.Contains(t, telnetsctl(t, server.Site, false, "check", "--strict"), "ca.crl: warning: the CRL names a delta")

	trusting(server, "", lists.Of(server.CA), base, delta)
	expectAlert(t, server, gone, "cert_revoked")
	expectShell(t, server, back)
	telnetsctl(t, server.Site, true, "check", "--strict")
}

func TestRevokedCAInASecondBlock(t *testing.T) {
	server := start(t)
	sub := server.CA.Intermediate("sub")
	alone := sub.Client("alice")
	alone.Parent = nil
	server.Write("sub.crt", sub.PEM())
	server.Write("ca.crl", server.CA.CRL())
	second := "client_ca \"sub\" {\ncertificate = \"sub.crt\"\n}\n"
	server.Configure(kit.Config{CA: withCRL, Policy: second + kit.Rule("alice", `ca = "sub"`)})
	expectShell(t, server, alone)
	server.Write("ca.crl", server.CA.CRL(sub))
	expectAlert(t, server, alone, "cert_revoked", "CN=sub")
}

func TestRevokedCAWithARolloverCertificate(t *testing.T) {
	server := start(t)
	old := server.CA.Intermediate("sub")
	next := lists.Rollover(old)
	trusting(server, "", lists.Of(server.CA, old, next), server.CA.CRL())
	expectShell(t, server, next.Client("alice"))
	trusting(server, "", lists.Of(server.CA, old, next), server.CA.CRL(old))
	expectAlert(t, server, next.Client("alice"), "cert_revoked", "CN=sub")
}

func TestCheckNamesEachIssuerWithoutACRL(t *testing.T) {
	server := start(t)
	sub := server.CA.Intermediate("sub")
	both := lists.Of(server.CA, sub)
	kit.Contains(t, telnetsctl(t, server.Site, true, "check"), `note: client_ca "test" has no CRL from`)
	trusting(server, "", both, server.CA.CRL())
	kit.Contains(t, telnetsctl(t, server.Site, false, "check", "--strict"), "warning: ", "no CRL from [CN=sub]")
	trusting(server, refuseMissing, both, sub.CRL())
	kit.Contains(t, telnetsctl(t, server.Site, false, "check"), "error: ", "offline_root = true")
	expectAlert(t, server, sub.Client("alice"), "crl_missing")
	trusting(server, refuseMissing+"\noffline_root = true", both, sub.CRL())
	telnetsctl(t, server.Site, true, "check", "--strict")
	expectShell(t, server, sub.Client("alice"))
}

func TestCheckWarnsOfAServerChainWithAGap(t *testing.T) {
	server := start(t)
	upper := server.CA.Intermediate("upper")
	lower := upper.Intermediate("lower")
	identity := lower.Server()
	server.SetServerCert(identity)
	trusting(server, "", lists.Of(server.CA, upper), server.CA.CRL(), upper.CRL())
	telnetsctl(t, server.Site, true, "check", "--strict")
	for lacking, file := range map[string][]byte{
		`issuer "CN=lower"`:       identity.PEM(),
		`intermediate "CN=upper"`: slices.Concat(identity.PEM(), lower.PEM()),
	} {
		server.Write("server.crt", file)
		output := telnetsctl(t, server.Site, false, "check", "--strict")
		kit.Contains(t, output, "server.crt: warning: the chain lacks the "+lacking)
	}
}

func TestCertificateWithoutAnyUsageCanBeAllowed(t *testing.T) {
	server := start(t)
	server.Configure(kit.Config{CA: `missing_usage = "allow"`, Policy: kit.Rule("alice")})
	with := func(usages ...x509.ExtKeyUsage) *pki.Cert {
		return server.CA.Client("alice", pki.With(func(c *x509.Certificate) { c.ExtKeyUsage = usages }))
	}
	expectShell(t, server, with())
	expectAlert(t, server, with(x509.ExtKeyUsageServerAuth), "cert_usage")
}

func TestMailConstraintOfOpenssl(t *testing.T) {
	s := newOpensslSite(t, "-newkey ed25519 -addext 'nameConstraints=critical,permitted;email:acme.test'")
	expectShell(t, s.Server, s.issue("/CN=alice/emailAddress=a@acme.test"))
	expectAlert(t, s.Server, s.issue("/CN=alice/emailAddress=a@sub.acme.test"), "cert_name_constraint", "a@sub.acme.test")
}

func TestLongestSaltIsNamed(t *testing.T) {
	s := newOpensslSite(t, "-newkey rsa:2048")
	s.Configure(kit.Config{TLS: kit.Interop, Policy: kit.Rule("alice")})
	s.issue("/CN=alice")
	const pss = "-sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:"
	sign := func(salt string) {
		s.run(fmt.Sprintf("openssl x509 -req -in client.csr -CA ca.crt -CAkey ca.key -extfile client.ext -out client.crt %s"+
			"; openssl ca -config ca.cnf -gencrl -out ca.crl %[1]s", pss+salt))
	}
	sign("max")
	kit.Contains(t, telnetsctl(t, s.Site, false, "explain", "client.crt"), "cert_signature", "salt of 222 bytes")
	s.Configure(kit.Config{TLS: kit.Interop, CA: withCRL, Policy: kit.Rule("alice")})
	kit.Contains(t, telnetsctl(t, s.Site, false, "check"), "ca.crl", "salt of 222 bytes", "rsa_pss_saltlen:digest")
	sign("digest")
	telnetsctl(t, s.Site, true, "explain", "client.crt")
}

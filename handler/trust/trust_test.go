package trust_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/trust"
	"telnetsd/tests/kit/pki"
)

func authority(name string, certificates ...*pki.Cert) conf.CA {
	ca := conf.CA{Name: name}
	for _, c := range certificates {
		ca.Certificates = append(ca.Certificates, c.Certificate)
	}
	return ca
}

func trusting(cas ...conf.CA) *conf.Config {
	cfg := conf.Default()
	cfg.CAs = cas
	return cfg
}

// expect checks Verify's verdict and a word of its detail, and that Precheck
// gives the same unless revocation or missing_usage decides, and that Revoked agrees.
func expect(t *testing.T, cfg *conf.Config, chain [][]byte, code reason.Code, word string) trust.Client {
	t.Helper()
	client, err := trust.Verify(cfg, chain, time.Now())
	if codeOf(err) != code || !strings.Contains(fmt.Sprint(err, client.Warning), word) || err != nil && client.CAs != nil {
		t.Errorf("got %v (warning %q, CAs %q), want %s with %q", err, client.Warning, client.CAs, code, word)
	}
	if err := trust.Revoked(cfg, chain); (err != nil) != (code == reason.CertRevoked) {
		t.Errorf("Revoked: got %v, but the verdict is %s", err, code)
	}
	var authorities [][]*x509.Certificate
	for _, ca := range cfg.CAs {
		authorities = append(authorities, ca.Certificates)
	}
	leftToVerify := []reason.Code{reason.CertRevoked, reason.CRLStale, reason.CRLMissing, reason.CertMissing}
	if slices.Contains(leftToVerify, code) || strings.Contains(fmt.Sprint(err), "missing_usage") {
		code = reason.OK
	}
	if err := trust.Precheck(authorities, cfg.TLS.Algorithms, chain, time.Now()); codeOf(err) != code {
		t.Errorf("Precheck: got %v, want %s", err, code)
	}
	return client
}

func codeOf(err error) reason.Code {
	if err == nil {
		return reason.OK
	}
	return reason.Of(err, "").Code
}

func damaged(chain [][]byte, i int) [][]byte {
	chain[i] = slices.Clone(chain[i])
	chain[i][len(chain[i])-9] ^= 1
	return chain
}

func TestChains(t *testing.T) {
	root := pki.NewCA("root")
	expired, future := pki.Valid(-2*time.Hour, -time.Hour), pki.Valid(time.Hour, 2*time.Hour)
	leaf := func(edit func(*x509.Certificate)) [][]byte { return root.Client("a", pki.With(edit)).Chain() }
	sub := func(edit func(*x509.Certificate)) *pki.Cert { return root.Intermediate("sub", pki.With(edit)) }
	serverOnly := func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth} }
	for name, c := range map[string]struct {
		chain [][]byte
		code  reason.Code
		word  string
	}{
		"leaf":                      {root.Client("a").Chain(), reason.OK, ""},
		"intermediate":              {root.Intermediate("sub").Client("a").Chain(), reason.OK, ""},
		"root sent too":             {append(root.Client("a").Chain(), root.Raw), reason.OK, ""},
		"none":                      {nil, reason.CertMissing, "--identity"},
		"junk":                      {[][]byte{{1, 2}}, reason.CertUntrusted, "malformed"},
		"other CA":                  {pki.NewCA("other").Client("a").Chain(), reason.CertUntrusted, "[CN=other]"},
		"other CA, expired":         {pki.NewCA("other").Client("a", expired).Chain(), reason.CertUntrusted, "no client_ca"},
		"own root of the same name": {withRoot(pki.NewCA("root").Client("a")), reason.CertUntrusted, "not the trusted one"},
		"intermediate not sent":     {root.Intermediate("sub").Client("a").Chain()[:1], reason.CertUntrusted, "intermediates"},
		"expired":                   {root.Client("a", expired).Chain(), reason.CertExpired, "[CN=a] expired on"},
		"expired intermediate":      {root.Intermediate("sub", expired).Client("a").Chain(), reason.CertExpired, "[CN=sub]"},
		"future":                    {root.Client("a", future).Chain(), reason.CertNotYetValid, "clock"},
		"future intermediate":       {root.Intermediate("sub", future).Client("a").Chain(), reason.CertNotYetValid, "[CN=sub]"},
		"forged":                    {damaged(root.Client("a").Chain(), 0), reason.CertSignature, "[CN=a]"},
		"forged intermediate":       {damaged(root.Intermediate("sub").Client("a").Chain(), 1), reason.CertSignature, "on [CN=sub]"},
		"server's":                  {leaf(serverOnly), reason.CertUsage, "clientAuth"},
		"no usage":                  {leaf(func(c *x509.Certificate) { c.ExtKeyUsage = nil }), reason.CertUsage, "clientAuth"},
		"any usage":                 {leaf(func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageAny} }), reason.CertUsage, "clientAuth"},
		"cannot sign":               {leaf(func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageKeyAgreement }), reason.CertUsage, "digitalSignature"},
		"CA for servers":            {sub(serverOnly).Client("a").Chain(), reason.CertUsage, "restricted"},
		"issued by a leaf":          {root.Client("b").Client("a").Chain(), reason.CertUsage, "may not sign"},
		"path too long":             {sub(func(c *x509.Certificate) { c.MaxPathLenZero = true }).Intermediate("deep").Client("a").Chain(), reason.CertUsage, "allows 0 CAs"},
		"critical extension":        {leaf(withExtension(asn1.ObjectIdentifier{1, 2, 3}, true, []byte{5, 0})), reason.CertUsage, "1.2.3"},
	} {
		t.Run(name, func(t *testing.T) { expect(t, trusting(authority("corp", root)), c.chain, c.code, c.word) })
	}
}

func withRoot(c *pki.Cert) [][]byte { return append(c.Chain(), c.Root().Raw) }

func withExtension(id asn1.ObjectIdentifier, critical bool, value []byte) func(*x509.Certificate) {
	return func(c *x509.Certificate) {
		c.ExtraExtensions = append(c.ExtraExtensions, pkix.Extension{Id: id, Critical: critical, Value: value})
	}
}

func TestAnonymous(t *testing.T) {
	cfg := trusting()
	cfg.Rules = []conf.Rule{{Anonymous: true, Deny: true}}
	expect(t, cfg, nil, reason.CertMissing, "")
	cfg.Rules[0].Deny = false
	expect(t, cfg, nil, reason.OK, "")
	expect(t, cfg, pki.NewCA("root").Client("a").Chain(), reason.CertUntrusted, "no client_ca is configured")
}

func TestSeveralAuthorities(t *testing.T) {
	one, two := pki.NewCA("one"), pki.NewCA("two")
	cfg := trusting(authority("one", one), authority("two", two), authority("both", one, two))
	if client := expect(t, cfg, two.Client("a").Chain(), reason.OK, ""); !slices.Equal(client.CAs, []string{"two", "both"}) {
		t.Errorf("got %q", client.CAs)
	}
	if client := expect(t, cfg, two.Client("a", pki.Valid(-2*time.Hour, -time.Hour)).Chain(), reason.CertExpired, ""); client.Leaf == nil {
		t.Error("the audit record needs the leaf of a refused client")
	}
}

func TestIntermediateAloneIsAnAnchor(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	cfg := trusting(authority("sub", sub))
	expect(t, cfg, sub.Client("a").Chain(), reason.OK, "")
	expect(t, cfg, withRoot(root.Client("a")), reason.CertUntrusted, "")
}

func TestSelfSignedClientVouchesOnlyForItself(t *testing.T) {
	self := pki.NewCA("a", pki.With(func(c *x509.Certificate) {
		c.IsCA, c.KeyUsage, c.ExtKeyUsage = false, x509.KeyUsageDigitalSignature, []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
	}))
	cfg := trusting(authority("pinned", self))
	expect(t, cfg, [][]byte{self.Raw}, reason.OK, "")
	expect(t, cfg, self.Client("b").Chain(), reason.CertUsage, "may not sign")
}

func TestAlgorithmSets(t *testing.T) {
	const cured, hopeless = `set algorithms = "interop"`, "no algorithm set allows"
	for _, c := range []struct {
		issuer, leaf pki.KeyType
		strict       string
	}{
		{pki.Ed25519, pki.Ed25519, ""}, {pki.P256, pki.Ed25519, ""},
		{pki.P384, pki.Ed25519, cured}, {pki.RSA2048, pki.Ed25519, cured},
		{pki.Ed25519, pki.P256, cured}, {pki.P384, pki.P384, cured}, {pki.RSA2048, pki.RSA2048, cured},
		{pki.Ed25519, pki.P521, hopeless}, {pki.Ed25519, pki.RSA1024, hopeless}, {pki.RSA1024, pki.P256, hopeless},
	} {
		t.Run(string(c.leaf+" under "+c.issuer), func(t *testing.T) {
			root := pki.NewCA("root", pki.WithKey(c.issuer))
			cfg, chain := trusting(authority("corp", root)), root.Client("a", pki.WithKey(c.leaf)).Chain()
			verdict := map[bool]reason.Code{true: reason.OK, false: reason.TLSAlgorithm}
			expect(t, cfg, chain, verdict[c.strict == ""], c.strict)
			cfg.TLS.Algorithms = conf.Interop
			expect(t, cfg, chain, verdict[c.strict != hopeless], "")
		})
	}
}

func TestSHA1IsRefused(t *testing.T) {
	root := pki.NewCA("root", pki.WithKey(pki.P256))
	leaf := root.Client("a", pki.With(func(c *x509.Certificate) { c.SignatureAlgorithm = x509.ECDSAWithSHA1 }))
	expect(t, trusting(authority("corp", root)), leaf.Chain(), reason.CertSignature, "SHA-256 or better")
}

func TestSizeLimits(t *testing.T) {
	root := pki.NewCA("root")
	cfg, issuer := trusting(authority("corp", root)), root
	for i := range 7 {
		issuer = issuer.Intermediate(fmt.Sprint("sub", i))
	}
	expect(t, cfg, issuer.Client("a").Chain(), reason.OK, "")
	expect(t, cfg, issuer.Intermediate("one more").Client("a").Chain(), reason.CertUntrusted, "the limit is 8")

	padding := withExtension(asn1.ObjectIdentifier{1, 2, 3}, false, make([]byte, 16<<10))
	expect(t, cfg, root.Client("a", pki.With(padding)).Chain(), reason.CertUntrusted, "the limit is 16384")

	huge := &rsa.PublicKey{N: new(big.Int).SetBit(big.NewInt(1), conf.MaxRSABits, 1), E: 65537}
	der, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{SerialNumber: big.NewInt(1)}, root.Certificate, huge, root.Key)
	if err != nil {
		t.Fatal(err)
	}
	expect(t, cfg, append(root.Client("a").Chain(), der), reason.TLSAlgorithm, "RSA-8193")
}

func TestPeerTextStaysOneShortLine(t *testing.T) {
	leaf := pki.NewCA("evil\n\x1b[2J" + strings.Repeat("x", 4000)).Client("a\r\nreason=ok")
	_, err := trust.Verify(trusting(authority("corp", pki.NewCA("root"))), leaf.Chain(), time.Now())
	if text := fmt.Sprint(err); len(text) > 600 || strings.ContainsAny(text, "\r\n\x1b") {
		t.Errorf("got %q", text)
	}
	want := trust.Identity{Subject: `CN=a\0D\0Areason=ok`, Serial: fmt.Sprintf("%x", leaf.SerialNumber), SPKISHA256: leaf.Pin()}
	if got := trust.Describe(leaf.Certificate); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

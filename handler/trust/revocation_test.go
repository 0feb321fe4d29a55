package trust_test

import (
	"crypto/x509"
	"testing"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/tests/kit/pki"
)

func withCRLs(t *testing.T, ca conf.CA, files ...[]byte) conf.CA {
	for _, data := range files {
		lists, err := ca.VerifyCRL(data)
		if err != nil {
			t.Fatal(err)
		}
		ca.CRLs = append(ca.CRLs, conf.CRL{List: lists[0], File: "some.crl"})
	}
	return ca
}

func TestRevocationAtEveryLevel(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	leaf := sub.Client("a")
	type crls = [][]byte
	for name, c := range map[string]struct {
		crls         crls
		refuse, warn reason.Code
		word         string
	}{
		"clean":                     {crls{root.CRL(), sub.CRL(sub.Client("b"))}, reason.OK, reason.OK, ""},
		"leaf":                      {crls{root.CRL(), sub.CRL(leaf)}, reason.CertRevoked, reason.CertRevoked, "[CN=a] (serial"},
		"intermediate":              {crls{root.CRL(sub), sub.CRL()}, reason.CertRevoked, reason.CertRevoked, "[CN=sub] (serial"},
		"serial of another issuer":  {crls{root.CRL(leaf), sub.CRL()}, reason.OK, reason.OK, ""},
		"in a second list":          {crls{sub.CRL(), sub.CRL(leaf)}, reason.CertRevoked, reason.CertRevoked, ""},
		"stale root":                {crls{root.StaleCRL(), sub.CRL()}, reason.CRLStale, reason.OK, "some.crl expired on"},
		"stale intermediate":        {crls{root.CRL(), sub.StaleCRL()}, reason.CRLStale, reason.OK, "telnetsctl renew"},
		"listed while stale":        {crls{root.CRL(), sub.StaleCRL(leaf)}, reason.CertRevoked, reason.CertRevoked, ""},
		"listed above a stale list": {crls{sub.StaleCRL(), root.CRL(sub)}, reason.CertRevoked, reason.CertRevoked, ""},
		"level without a list":      {crls{root.CRL()}, reason.OK, reason.OK, "no CRL from [CN=sub]"},
	} {
		t.Run(name, func(t *testing.T) {
			cfg := trusting(withCRLs(t, authority("corp", sub, root), c.crls...))
			expect(t, cfg, leaf.Chain(), c.refuse, c.word)
			expect(t, cfg, leaf.Chain()[:1], c.refuse, c.word)
			cfg.CAs[0].WarnStale = true
			expect(t, cfg, leaf.Chain(), c.warn, c.word)
		})
	}
}

func TestRevokedIntermediateThatOnlyTheClientHas(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	expect(t, trusting(withCRLs(t, authority("corp", root), root.CRL(sub))), sub.Client("a").Chain(), reason.CertRevoked, "[CN=sub]")
}

func TestStaleListOfAnotherIssuerRefusesNobody(t *testing.T) {
	one, two := pki.NewCA("same name"), pki.NewCA("same name")
	leaf := one.Client("a")
	twin := two.Client("a", pki.With(func(c *x509.Certificate) { c.SerialNumber = leaf.SerialNumber }))
	expect(t, trusting(withCRLs(t, authority("corp", one, two), one.CRL(), two.StaleCRL(twin))), leaf.Chain(), reason.OK, "")
}

func TestSecondBlockCannotUndoRevocation(t *testing.T) {
	root := pki.NewCA("root")
	leaf := root.Client("a")
	lax, stale := authority("lax", root), withCRLs(t, authority("stale", root), root.StaleCRL())
	listing := withCRLs(t, authority("listing", root), root.CRL(leaf))
	expect(t, trusting(lax, stale, listing), leaf.Chain(), reason.CertRevoked, "")
	expect(t, trusting(listing, stale, lax), leaf.Chain(), reason.CertRevoked, "")
	expect(t, trusting(lax, stale), leaf.Chain(), reason.CRLStale, "")
}

package trust_test

import (
	"crypto/x509"
	"slices"
	"testing"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/trust"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

func TestRootWithANewKey(t *testing.T) {
	old, next := pki.NewCA("root"), pki.NewCA("root")
	link := lists.Certify(next, old)
	gone, good := old.Client("gone"), old.Client("good")

	// Nothing ties two roots together, so the new key's CRL revokes but does not vouch.
	apart := trusting(withCRLs(t, authority("corp", old, next), next.CRL(gone)))
	expectStrict(t, apart, gone.Chain(), reason.CertRevoked, "")
	expectStrict(t, apart, good.Chain(), reason.CRLMissing, "no CRL from [CN=root]")
	expect(t, trusting(withCRLs(t, authority("corp", old, next), next.StaleCRL())), good.Chain(), reason.CRLStale, "")
	both := trusting(withCRLs(t, authority("corp", old, next), old.CRL(), next.CRL(gone)))
	expectStrict(t, both, gone.Chain(), reason.CertRevoked, "")
	expectStrict(t, both, good.Chain(), reason.OK, "")

	// A key's own CRL cannot vouch for the certificate that links it.
	linked := withCRLs(t, authority("corp", old, next, link), next.CRL(gone))
	expectStrict(t, trusting(linked), good.Chain(), reason.CRLMissing, "no CRL")
	linked = withCRLs(t, linked, lists.List{Only: lists.OnlyCAs}.By(old))
	expectStrict(t, trusting(linked), good.Chain(), reason.OK, "")
	expectStrict(t, trusting(linked), gone.Chain(), reason.CertRevoked, "")

	// In two blocks they are two CAs that happen to share a name.
	strangers := trusting(withCRLs(t, authority("one", old), old.CRL()),
		withCRLs(t, authority("two", next), next.CRL(gone)))
	expectStrict(t, strangers, gone.Chain(), reason.OK, "")
}

func TestListFromAnotherKeyOfAnIntermediate(t *testing.T) {
	root := pki.NewCA("root")
	old := root.Intermediate("sub")
	gone, good := old.Client("gone"), old.Client("good")
	for name, next := range map[string]*pki.Cert{
		"a new key": root.Intermediate("sub"),
		"a key for lists": root.Intermediate("sub", pki.With(func(c *x509.Certificate) {
			c.KeyUsage = x509.KeyUsageCRLSign
		})),
	} {
		t.Run(name, func(t *testing.T) {
			cfg := trusting(withCRLs(t, authority("corp", root, next), root.CRL(), next.CRL(gone)))
			expectStrict(t, cfg, gone.Chain(), reason.CertRevoked, "")
			expectStrict(t, cfg, good.Chain(), reason.OK, "")
			cfg = trusting(withCRLs(t, authority("corp", root, next), root.CRL(next), next.CRL(gone)))
			expectStrict(t, cfg, gone.Chain(), reason.CertRevoked, "")
			expectStrict(t, cfg, good.Chain(), reason.CRLMissing, "no CRL from [CN=sub]")
			cfg = trusting(withCRLs(t, authority("root", root), root.CRL()),
				withCRLs(t, authority("sub", next), next.CRL(gone)))
			expectStrict(t, cfg, gone.Chain(), reason.CertRevoked, "")
		})
	}
	expired := root.Intermediate("sub", pki.Valid(-3*time.Hour, -time.Hour))
	cfg := trusting(withCRLs(t, authority("corp", root, expired), root.CRL(), expired.CRL()))
	expectStrict(t, cfg, good.Chain(), reason.CRLMissing, "no CRL from [CN=sub]")

	retired := root.Intermediate("sub")
	cfg = trusting(withCRLs(t, authority("corp", root, old, retired), root.CRL(), old.CRL(), retired.StaleCRL()))
	expectStrict(t, cfg, good.Chain(), reason.OK, "")
}

func TestIntermediateInAnotherBlock(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	deep := sub.Intermediate("deep")
	alone := deep.Client("a").Chain()[:1]
	under := func(rootList []byte) *conf.Config {
		return trusting(withCRLs(t, authority("deep", deep), deep.CRL()), withCRLs(t, authority("sub", sub), sub.CRL()),
			withCRLs(t, authority("root", root), rootList))
	}
	expectStrict(t, under(root.CRL(sub)), alone, reason.CertRevoked, "[CN=sub]")
	expectStrict(t, under(root.StaleCRL()), alone, reason.CRLStale, "")
	if client := expect(t, under(root.CRL()), alone, reason.OK, ""); !slices.Equal(client.CAs, []string{"deep", "sub", "root"}) {
		t.Errorf("got %q", client.CAs)
	}

	// The root's block could admit nobody, and still its CRL counts.
	root = pki.NewCA("root", pki.WithKey(pki.P384), pki.Valid(-3*time.Hour, -time.Hour))
	sub = root.Intermediate("sub")
	deep = sub.Intermediate("deep")
	alone = deep.Client("a").Chain()[:1]
	expectStrict(t, under(root.StaleCRL(sub)), alone, reason.CertRevoked, "[CN=sub]")
	expectStrict(t, under(root.StaleCRL()), alone, reason.OK, "")
}

func TestAnchorOnTheListOfItsIssuersNewKey(t *testing.T) {
	sub, next := pki.NewCA("root").Intermediate("sub"), pki.NewCA("root")
	cfg := trusting(withCRLs(t, authority("corp", next, sub), next.CRL(sub), sub.CRL()))
	expectStrict(t, cfg, sub.Client("a").Chain(), reason.CertRevoked, "[CN=sub]")
}

func TestRolloverCertificateIsAnIntermediate(t *testing.T) {
	root := pki.NewCA("root")
	old := root.Intermediate("sub", pki.With(func(c *x509.Certificate) { c.MaxPathLenZero = true }))
	for name, next := range map[string]*pki.Cert{"key identifiers": lists.Rollover(old), "none": old.Intermediate("sub")} {
		t.Run(name, func(t *testing.T) {
			alone := next.Client("a").Chain()[:1]
			ca := authority("corp", root, old, next)
			expectStrict(t, trusting(withCRLs(t, ca, root.CRL(), old.CRL(), next.CRL())), alone, reason.OK, "")
			expectStrict(t, trusting(withCRLs(t, ca, root.CRL(old), old.CRL())), alone, reason.CertRevoked, "")
			expectStrict(t, trusting(withCRLs(t, ca, root.CRL(), old.CRL(next))), alone, reason.CertRevoked, "")
			apart := trusting(withCRLs(t, authority("root", root, old), root.CRL(old)), authority("new", next))
			expectStrict(t, apart, alone, reason.CertRevoked, "")
		})
	}
}

func TestCheckNamesARolloverCertificateThatOnlyItsOwnCRLCovers(t *testing.T) {
	old := pki.NewCA("root")
	next := lists.Rollover(old)
	for _, c := range []struct {
		lists [][]byte
		want  reason.Code
	}{{[][]byte{next.CRL()}, reason.CRLMissing}, {[][]byte{next.CRL(), old.CRL()}, reason.OK}} {
		cfg := trusting(withCRLs(t, authority("corp", old, next), c.lists...))
		cfg.CAs[0].RefuseMissing = true
		expect(t, cfg, old.Client("a").Chain(), c.want, "")
		expect(t, cfg, next.Client("b").Chain(), c.want, "")
		gaps := trust.Gaps(cfg, time.Now())
		if slices.ContainsFunc(gaps, func(g trust.Gap) bool { return g.Refuses }) != (c.want != reason.OK) {
			t.Errorf("clients get %s, and the gaps are %+v", c.want, gaps)
		}
	}
}

func TestRolloverCertificateEndsWithItsCA(t *testing.T) {
	root := pki.NewCA("root")
	old := root.Intermediate("sub", pki.Valid(-2*time.Hour, -time.Hour))
	next := lists.Rollover(old)
	expect(t, trusting(authority("corp", root, old, next)), next.Client("a").Chain(), reason.CertExpired, "[CN=sub]")
}

func TestIssuerSpelledAnotherWay(t *testing.T) {
	root := pki.NewCA("Corp Root")
	respelled := *root
	respelled.Certificate = new(*root.Certificate)
	respelled.RawSubject, respelled.Subject.CommonName = nil, " corp  ROOT"
	sub := respelled.Intermediate("sub")
	ca, alone := authority("corp", root, sub), sub.Client("a").Chain()[:1]
	expectStrict(t, trusting(withCRLs(t, ca, respelled.CRL(), sub.CRL())), alone, reason.OK, "")
	expectStrict(t, trusting(withCRLs(t, ca, root.CRL(sub), sub.CRL())), alone, reason.CertRevoked, "")
}

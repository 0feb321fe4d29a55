package trust_test

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"testing"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/tests/kit/pki"
)

func mailbox(text string) []byte { return element(0x81, []byte(text)) }
func uri(text string) []byte     { return element(0x86, []byte(text)) }

func upnAs(stringType byte, text string) []byte {
	id, _ := asn1.Marshal(asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 311, 20, 2, 3})
	return element(otherName, id, element(0xa0, element(stringType, []byte(text))))
}

func upn(text string) []byte { return upnAs(asn1.TagUTF8String, text) }

func subjectMail(address string) pki.Option {
	return pki.With(func(c *x509.Certificate) {
		c.Subject.ExtraNames = []pkix.AttributeTypeAndValue{
			{Type: asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 1}, Value: address},
		}
	})
}

func TestConstraintsOnHosts(t *testing.T) {
	// A doubtful name is neither permitted by a base nor escapes its exclusion.
	const inside, outside, doubtful, free = "inside", "outside", "doubtful", "free"
	named := func(name []byte) pki.Option { return member("Any", name) }
	for name, c := range map[string]struct {
		base  []byte
		leaf  pki.Option
		place string
	}{
		"mail at the host":         {mailbox("a.test"), named(mailbox("x@A.test")), inside},
		"mail below the host":      {mailbox("a.test"), named(mailbox("x@b.a.test")), outside},
		"mail below the domain":    {mailbox(".a.test"), named(mailbox("x@b.a.test")), inside},
		"mail at the domain":       {mailbox(".a.test"), named(mailbox("x@a.test")), outside},
		"the mailbox":              {mailbox("x@a.test"), named(mailbox("x@a.test")), inside},
		"another mailbox":          {mailbox("x@a.test"), named(mailbox("y@a.test")), outside},
		"the mailbox in capitals":  {mailbox("x@a.test"), named(mailbox("X@a.test")), doubtful},
		"the mailbox in quotes":    {mailbox("x@a.test"), named(mailbox(`"x"@a.test`)), doubtful},
		"mail with a final dot":    {mailbox("a.test"), named(mailbox("x@a.test.")), doubtful},
		"subject's mail inside":    {mailbox("a.test"), subjectMail("x@a.test"), inside},
		"subject's mail outside":   {mailbox("a.test"), subjectMail("x@b.test"), outside},
		"URI at the host":          {uri("a.test"), named(uri("spiffe://u@a.test:8/x")), inside},
		"URI below the host":       {uri("a.test"), named(uri("https://b.a.test/")), outside},
		"URI below the domain":     {uri(".a.test"), named(uri("https://b.a.test/")), inside},
		"URI at the domain":        {uri(".a.test"), named(uri("https://a.test/")), outside},
		"URI without a host":       {uri("a.test"), named(uri("urn:a.test")), doubtful},
		"URI with an address":      {uri("a.test"), named(uri("https://192.0.2.1/")), doubtful},
		"URI under mail's":         {mailbox("a.test"), named(uri("urn:x")), free},
		"UPN at the host":          {upn("@a.test"), named(upn("Ann@A.test")), inside},
		"UPN below the host":       {upn("@a.test"), named(upn("ann@b.a.test")), outside},
		"UPN below the domain":     {upn(".a.test"), named(upn("ann@b.a.test")), inside},
		"the UPN in capitals":      {upn("ann@a.test"), named(upn("ANN@a.test")), inside},
		"UPN with two hosts":       {upn("@a.test"), named(upn("ann@b.test@a.test")), doubtful},
		"UPN with a Kelvin sign":   {upn("@k.test"), named(upn("ann@\u212a.test")), doubtful},
		"UPN with a control":       {upn("@a.test"), named(upn("ann\n@a.test")), doubtful},
		"UPN not in UTF-8":         {upn("@a.test"), named(upn("ann\xff@a.test")), doubtful},
		"a type not in DER":        {upn("@a.test"), named(element(otherName, []byte{6, 2, 0x80, 0x2a})), doubtful},
		"UPN of another type":      {upn("@a.test"), named(upnAs(asn1.TagIA5String, "ann@a.test")), doubtful},
		"another name under UPN's": {upn("@a.test"), named(element(otherName, []byte{6, 1, 0x2a})), free},
	} {
		for kind, allowed := range map[byte]bool{permitted: c.place == inside, excluded: c.place == outside} {
			t.Run(fmt.Sprintf("%s excluded=%v", name, kind == excluded), func(t *testing.T) {
				constraint := element(sequence, element(kind, element(sequence, c.base)))
				root := pki.NewCA("root")
				sub := root.Intermediate("sub", pki.With(withExtension(asn1.ObjectIdentifier{2, 5, 29, 30}, true, constraint)))
				want := reason.CertNameConstraint
				if allowed || c.place == free {
					want = reason.OK
				}
				expect(t, trusting(authority("corp", root)), sub.Client("a", c.leaf).Chain(), want, "")
			})
		}
	}
}

func TestEmptySubjectWithOnlyAUPN(t *testing.T) {
	root := pki.NewCA("root")
	with := func(names ...[]byte) [][]byte {
		critical := withExtension(asn1.ObjectIdentifier{2, 5, 29, 17}, true, element(sequence, names...))
		return root.Client("", pki.With(critical)).Chain()
	}
	expect(t, trusting(authority("corp", root)), with(upn("ann@corp.test")), reason.OK, "")
	expect(t, trusting(authority("corp", root)), with(), reason.CertUsage, "2.5.29.17")
}

func TestP521Issuer(t *testing.T) {
	root := pki.NewCA("root", pki.WithKey(pki.P521))
	cfg := trusting(withCRLs(t, authority("corp", root), root.CRL()))
	expect(t, cfg, root.Client("a").Chain(), reason.TLSAlgorithm, `set algorithms = "interop"`)
	cfg.TLS.Algorithms = conf.Interop
	expect(t, cfg, root.Client("a").Chain(), reason.OK, "")
}

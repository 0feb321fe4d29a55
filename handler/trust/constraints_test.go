package trust_test

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"slices"
	"testing"

	"telnetsd/conf/reason"
	"telnetsd/tests/kit/pki"
)

// Identifier octets of DER elements.
const (
	sequence, permitted, excluded     = 0x30, 0xa0, 0xa1
	otherName, dnsName, directoryName = 0xa0, 0x82, 0xa4
)

func element(tag byte, content ...[]byte) []byte {
	der, _ := asn1.Marshal(slices.Concat(content...))
	der[0] = tag
	return der
}

func organization(name string) []byte {
	der, _ := asn1.Marshal(pkix.Name{Organization: []string{name}}.ToRDNSequence())
	return element(directoryName, der)
}

func member(name string, alternatives ...[]byte) pki.Option {
	return pki.With(func(c *x509.Certificate) {
		c.Subject.Organization = []string{name}
		if len(alternatives) > 0 {
			withExtension(asn1.ObjectIdentifier{2, 5, 29, 17}, false, element(sequence, alternatives...))(c)
		}
	})
}

func TestNameConstraints(t *testing.T) {
	principal := element(otherName, []byte{6, 1, 0x2a}, element(0xa0, []byte{0x0c, 1, 'a'}))
	domain := element(dnsName, []byte("acme.test"))
	for name, c := range map[string]struct {
		kind    byte
		base    []byte
		leaf    pki.Option
		allowed bool
	}{
		"subject inside":           {permitted, organization("Acme"), member("Acme"), true},
		"subject outside":          {permitted, organization("Acme"), member("Evil"), false},
		"alternative name outside": {permitted, organization("Acme"), member("Acme", organization("Evil")), false},
		"subject excluded":         {excluded, organization("Evil"), member("EVIL "), false},
		"subject not excluded":     {excluded, organization("Evil"), member("Acme"), true},
		"DNS inside":               {permitted, domain, member("Any", element(dnsName, []byte("a.acme.test"))), true},
		"DNS outside":              {permitted, domain, member("Any", element(dnsName, []byte("a.evil.test"))), false},
		"unknown form, absent":     {permitted, principal, member("Any"), true},
		"unknown form, present":    {permitted, principal, member("Any", principal), false},
		"malformed":                {permitted, element(directoryName, []byte{1}), member("Any"), false},
		"DNS under the wrong tag":  {excluded, element(dnsName|0x20, []byte("acme.test")), member("Any", domain), false},
	} {
		for _, critical := range []bool{true, false} {
			t.Run(fmt.Sprint(name, " critical=", critical), func(t *testing.T) {
				constrained := pki.With(withExtension(asn1.ObjectIdentifier{2, 5, 29, 30}, critical, element(sequence, element(c.kind, element(sequence, c.base)))))
				want := map[bool]reason.Code{true: reason.OK, false: reason.CertNameConstraint}[c.allowed]
				root := pki.NewCA("root")
				expect(t, trusting(authority("corp", root)), root.Intermediate("sub", constrained).Client("a", c.leaf).Chain(), want, "")
				root = pki.NewCA("root", constrained)
				expect(t, trusting(authority("corp", root)), root.Intermediate("sub", member("Acme")).Client("a", c.leaf).Chain(), want, "")
			})
		}
	}
}

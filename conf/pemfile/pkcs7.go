package pemfile

import (
	"crypto/x509"
	"fmt"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"telnetsd/conf/dn"
)

// oidSignedData is 1.2.840.113549.1.7.2, encoded.
const oidSignedData = "\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02"

// maxChain bounds the certificates that LeafFirst puts in order.
const maxChain = 16

// signedData returns what follows the type of a PKCS#7 SignedData (RFC 5652),
// and false for anything else.
func signedData(data []byte) (cryptobyte.String, bool) {
	der, err := FromBER(data)
	input := cryptobyte.String(der)
	var info, kind cryptobyte.String
	ok := err == nil && input.ReadASN1(&info, asn1.SEQUENCE) && info.ReadASN1(&kind, asn1.OBJECT_IDENTIFIER)
	return info, ok && string(kind) == oidSignedData
}

// certificatesOfPKCS7 returns the certificates in the result of signedData, leaf first.
// A .p7b file is only a wrapping, so its signature, if it has one, is ignored.
func certificatesOfPKCS7(content cryptobyte.String) ([]*x509.Certificate, error) {
	first := asn1.Tag(0).ContextSpecific().Constructed()
	var wrapped, signed, set cryptobyte.String
	ok := content.ReadASN1(&wrapped, first) && wrapped.ReadASN1(&signed, asn1.SEQUENCE) &&
		signed.SkipASN1(asn1.INTEGER) && signed.SkipASN1(asn1.SET) && signed.SkipASN1(asn1.SEQUENCE) &&
		signed.ReadOptionalASN1(&set, nil, first)
	if !ok {
		return nil, fault("the PKCS#7 structure is damaged")
	}
	certificates, err := x509.ParseCertificates(set)
	if err != nil {
		return nil, fmt.Errorf("in PKCS#7: %w", err)
	}
	if len(certificates) == 0 {
		return nil, fault("the PKCS#7 structure holds no certificate")
	}
	return LeafFirst(certificates), nil
}

// LeafFirst orders a set of certificates as TLS sends them: the one that is no
// CA, or else the lowest CA, then its issuers by name, then whatever is left.
// It checks no signature. The set must not be empty.
func LeafFirst(set []*x509.Certificate) []*x509.Certificate {
	issuesNone := func(c *x509.Certificate) bool {
		isBelow := func(other *x509.Certificate) bool { return dn.Same(other.RawIssuer, c.RawSubject) }
		return !isBelow(c) && !slices.ContainsFunc(set, isBelow)
	}
	next := slices.IndexFunc(set, func(c *x509.Certificate) bool { return !c.IsCA && issuesNone(c) })
	if next < 0 {
		next = max(0, slices.IndexFunc(set, issuesNone))
	}
	rest := slices.Clone(set)
	var chain []*x509.Certificate
	for next >= 0 && len(chain) < maxChain {
		last := rest[next]
		chain = append(chain, last)
		rest = slices.Delete(rest, next, next+1)
		next = slices.IndexFunc(rest, func(c *x509.Certificate) bool { return dn.Same(c.RawSubject, last.RawIssuer) })
	}
	return append(chain, rest...)
}

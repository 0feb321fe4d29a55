// Package lists makes CRLs of every scope for tests, and the certificates that
// go with them. Like package pki, it shares no code with the product and panics
// on a mistake in its caller's template. It is not a public API.
package lists

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"math/big"
	"slices"
	"time"

	"telnetsd/tests/kit/pki"
)

// Kind is the kind of certificate to which a list is limited.
type Kind byte

// The kinds, by their tags in an issuing distribution point.
const (
	OnlyUsers Kind = 0x81
	OnlyCAs   Kind = 0x82
)

// List describes a CRL. The zero List is complete, current, empty and number 1.
type List struct {
	Number     int64
	DeltaOf    int64 // the number of a delta's base
	Only       Kind
	Partition  string // the URL of its distribution point
	NamesDelta bool
	Stale      bool

	Revoked, Held, Removed []*pki.Cert
}

// Of is short for a slice of certificates.
func Of(certificates ...*pki.Cert) []*pki.Cert { return certificates }

// By returns the list as PEM, signed by a CA.
func (l List) By(ca *pki.Cert) []byte {
	return ca.CRLWith(func(list *x509.RevocationList) {
		list.Number = big.NewInt(max(l.Number, 1))
		list.ThisUpdate = list.ThisUpdate.Add(time.Duration(l.Number) * time.Second)
		if l.Stale {
			list.NextUpdate = time.Now().Add(-time.Minute)
		}
		const keyCompromise, certificateHold, removeFromCRL = 1, 6, 8
		add := func(certificates []*pki.Cert, reason int) {
			for _, c := range certificates {
				list.RevokedCertificateEntries = append(list.RevokedCertificateEntries,
					x509.RevocationListEntry{SerialNumber: c.SerialNumber, RevocationTime: list.ThisUpdate, ReasonCode: reason})
			}
		}
		add(l.Revoked, keyCompromise)
		add(l.Held, certificateHold)
		add(l.Removed, removeFromCRL)
		list.ExtraExtensions = l.extensions()
	})
}

func (l List) extensions() (all []pkix.Extension) {
	add := func(arc int, critical bool, value []byte) {
		all = append(all, pkix.Extension{Id: asn1.ObjectIdentifier{2, 5, 29, arc}, Critical: critical, Value: value})
	}
	var scope []byte
	if l.Partition != "" {
		scope = point(l.Partition)
	}
	if l.Only != 0 {
		scope = append(scope, byte(l.Only), 1, 0xff)
	}
	if scope != nil {
		add(28, true, Element(0x30, scope))
	}
	if l.DeltaOf != 0 {
		add(27, true, must(asn1.Marshal(l.DeltaOf)))
	}
	if l.NamesDelta {
		add(46, false, Element(0x30, Element(0x30, point("http://pki.test/delta.crl"))))
	}
	return all
}

func point(url string) []byte { return Element(0xa0, Element(0xa0, Element(0x86, []byte(url)))) }

// Element returns the DER element with this identifier octet.
func Element(tag byte, content ...[]byte) []byte {
	der := must(asn1.Marshal(slices.Concat(content...)))
	der[0] = tag
	return der
}

// In gives a certificate these distribution points.
func In(urls ...string) pki.Option {
	return pki.With(func(c *x509.Certificate) { c.CRLDistributionPoints = urls })
}

// Certify returns another certificate for the name and key of a CA, from issuer.
// With an issuer of the same name, that is a self-issued rollover certificate.
func Certify(ca, issuer *pki.Cert) *pki.Cert {
	template := *ca.Certificate
	template.SerialNumber, template.AuthorityKeyId = nil, issuer.SubjectKeyId
	der := must(x509.CreateCertificate(rand.Reader, &template, issuer.Certificate, ca.Key.Public(), issuer.Key))
	return &pki.Cert{Certificate: must(x509.ParseCertificate(der)), Key: ca.Key, Parent: issuer}
}

// Rollover gives a CA a new key, in a certificate that its old key signs.
func Rollover(ca *pki.Cert) *pki.Cert { return Certify(pki.NewCA(ca.Subject.CommonName), ca) }

func must[T any](value T, err error) T {
	if err != nil {
		panic("lists: " + err.Error())
	}
	return value
}

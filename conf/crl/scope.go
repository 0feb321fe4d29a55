package crl

import (
	"bytes"
	"crypto/x509"
	encoding "encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"telnetsd/conf/dn"
)

// The bits that make a tag context-specific, and constructed.
const (
	context     asn1.Tag = 0x80
	constructed asn1.Tag = 0x20
)

// The fields of a distribution point, in a CRL and in a certificate, and the
// forms of its name (RFC 5280, sections 4.2.1.13 and 5.2.5).
const (
	pointField          = context | constructed
	onlyUsersField      = context | 1
	onlyCAsField        = context | 2
	onlyReasonsField    = context | 3
	indirectField       = context | 4
	onlyAttributesField = context | 5

	fullName      = context | constructed
	relativeName  = context | constructed | 1
	directoryName = context | constructed | 4
)

// Scope is the share of its issuer's certificates that a CRL reports on. The
// zero Scope is all of them.
type Scope struct {
	OnlyUsers, OnlyCAs bool
	// partition holds the names of the CRL's distribution point, if it has one.
	partition []pointName
}

// pointName is a GeneralName.
type pointName struct {
	form    asn1.Tag
	content []byte
}

func (n pointName) equal(other pointName) bool {
	if n.form == directoryName && other.form == directoryName {
		return SameName(n.content, other.content)
	}
	return n.form == other.form && bytes.Equal(n.content, other.content)
}

func (s Scope) isNamed(name pointName) bool { return slices.ContainsFunc(s.partition, name.equal) }

// Includes reports whether a certificate of the CRL's issuer is in the scope.
func (s Scope) Includes(c *x509.Certificate) bool {
	if s.OnlyUsers && c.IsCA || s.OnlyCAs && !c.IsCA {
		return false
	}
	// Every certificate also has a point under its issuer's names (RFC 5280, end of section 6.3.3).
	const issuerAltName = 18
	aliases, _ := Extension(c, issuerAltName)
	names := append(readNames(&aliases), pointName{directoryName, c.RawIssuer})
	return len(s.partition) == 0 || slices.ContainsFunc(append(names, pointsOf(c, false)...), s.isNamed)
}

// Equal reports whether both scopes are described alike.
func (s Scope) Equal(other Scope) bool {
	return s.OnlyUsers == other.OnlyUsers && s.OnlyCAs == other.OnlyCAs && s.hasNamesOf(other) && other.hasNamesOf(s)
}

func (s Scope) hasNamesOf(other Scope) bool {
	return !slices.ContainsFunc(other.partition, func(name pointName) bool { return !s.isNamed(name) })
}

// String describes the scope for a message, as in `user certificates of the partition "http://..."`.
func (s Scope) String() string {
	kind := "all certificates"
	switch {
	case s.OnlyUsers:
		kind = "user certificates"
	case s.OnlyCAs:
		kind = "CA certificates"
	}
	if len(s.partition) == 0 {
		return kind
	}
	return kind + " of the partition " + describe(s.partition)
}

// Partition names the distribution points of a certificate for a message. It is
// empty if the certificate has none.
func Partition(c *x509.Certificate) string { return describe(pointsOf(c, true)) }

func describe(names []pointName) string {
	const maxShown = 3
	var shown []string
	for _, name := range names[:min(len(names), maxShown)] {
		text := string(name.content)
		if name.form == directoryName {
			text = dn.Describe(name.content)
		}
		shown = append(shown, fmt.Sprintf("%.200q", text))
	}
	return strings.Join(shown, " or ")
}

// readScope reads an issuing distribution point. It refuses a CRL that is about
// other issuers or about attribute certificates, or that leaves out some reasons.
func readScope(value cryptobyte.String, issuer []byte) (s Scope, _ error) {
	var fields, field cryptobyte.String
	var tag asn1.Tag
	ok := value.ReadASN1(&fields, asn1.SEQUENCE) && value.Empty()
	for ok && fields.ReadAnyASN1(&field, &tag) {
		// DER leaves out a flag that is false, but some CAs write it.
		set := string(field) != "\x00"
		switch tag {
		case pointField:
			s.partition, ok = readPoint(field, issuer)
		case onlyUsersField:
			s.OnlyUsers = set
		case onlyCAsField:
			s.OnlyCAs = set
		case onlyReasonsField, indirectField, onlyAttributesField:
			if set || tag == onlyReasonsField {
				return s, errors.New("the CRL is indirect, or covers only some reasons or attribute certificates; use the CA's full CRL")
			}
		default:
			ok = false
		}
	}
	if !ok || !fields.Empty() || s.OnlyUsers && s.OnlyCAs {
		return s, malformed("issuing distribution point")
	}
	return s, nil
}

// readPoint returns the names in a DistributionPointName, at least one.
func readPoint(input cryptobyte.String, issuer []byte) (names []pointName, ok bool) {
	var content cryptobyte.String
	var tag asn1.Tag
	if !input.ReadAnyASN1(&content, &tag) || !input.Empty() {
		return nil, false
	}
	if tag == relativeName {
		return []pointName{{directoryName, below(issuer, content)}}, true
	}
	names = readNames(&content)
	return names, tag == fullName && content.Empty() && len(names) > 0
}

func readNames(input *cryptobyte.String) (names []pointName) {
	var name pointName
	for input.ReadAnyASN1((*cryptobyte.String)(&name.content), &name.form) {
		names = append(names, name)
	}
	return names
}

// below returns the name that has one more part than base.
func below(base cryptobyte.String, part []byte) []byte {
	var parts cryptobyte.String
	base.ReadASN1(&parts, asn1.SEQUENCE)
	var name cryptobyte.Builder
	name.AddASN1(asn1.SEQUENCE, func(name *cryptobyte.Builder) {
		name.AddBytes(parts)
		name.AddASN1(asn1.SET, func(set *cryptobyte.Builder) { set.AddBytes(part) })
	})
	return name.BytesOrPanic()
}

// pointsOf returns the names of a certificate's distribution points. Unless all are wanted,
// it leaves out a point that is for some reasons only or that names a cRLIssuer, since the
// issuer's own CRL for that point does not settle the certificate's status.
func pointsOf(c *x509.Certificate, all bool) (names []pointName) {
	const distributionPoints = 31
	var point, name cryptobyte.String
	points, _ := Extension(c, distributionPoints)
	for points.ReadASN1(&point, asn1.SEQUENCE) {
		named := point.ReadASN1(&name, pointField) && (all || point.Empty())
		if more, ok := readPoint(name, c.RawIssuer); named && ok {
			names = append(names, more...)
		}
	}
	return names
}

// NamesDelta reports whether a certificate says that its CA publishes delta CRLs.
func NamesDelta(c *x509.Certificate) bool {
	const freshestCRL = 46
	points, _ := Extension(c, freshestCRL)
	return points != nil
}

// Extension returns the content of the sequence that is a certificate's extension 2.5.29.arc,
// or nil if there is none. It reports false for an extension that is no sequence.
func Extension(c *x509.Certificate, arc int) (content cryptobyte.String, ok bool) {
	for _, e := range c.Extensions {
		if e.Id.Equal(encoding.ObjectIdentifier{2, 5, 29, arc}) {
			value := cryptobyte.String(e.Value)
			ok = value.ReadASN1(&content, asn1.SEQUENCE)
			return content, ok
		}
	}
	return nil, true
}

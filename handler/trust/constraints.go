package trust

import (
	"crypto/x509"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"telnetsd/conf/crl"
	"telnetsd/conf/reason"
)

// crypto/x509 enforces constraints on DNS names and addresses. This file
// enforces the rest (RFC 5280, section 4.2.1.10).

// The last arcs of the extensions under 2.5.29.
const (
	subjectAltName  = 17
	nameConstraints = 30
	extKeyUsage     = 37
)

func (p path) checkConstraints() error {
	for i := 1; i < len(p); i++ {
		permitted, excluded, ok := readConstraints(p[i])
		if !ok {
			return reason.CertNameConstraint.Errorf("the name constraints of %s are malformed; issue that CA's certificate again", nameOf(p[i].RawSubject))
		}
		if len(permitted)+len(excluded) == 0 {
			continue
		}
		for j, below := range p[:i] {
			// RFC 5280 exempts a CA's certificate for another key of its own.
			if j > 0 && selfIssued(below) {
				continue
			}
			if name := firstForbidden(below, permitted, excluded); name != "" {
				return reason.CertNameConstraint.Errorf("%s has %s, which the constraints of %s do not allow, or which cannot be checked against them; issue the certificate with names inside them",
					nameOf(below.RawSubject), name, nameOf(p[i].RawSubject))
			}
		}
	}
	return nil
}

// firstForbidden describes a name of c that the constraints forbid, if it has one.
func firstForbidden(c *x509.Certificate, permitted, excluded []generalName) string {
	names, ok := readNames(c)
	if !ok {
		return "a malformed name"
	}
	for _, name := range names {
		if !name.allowed(permitted, excluded) {
			return name.String()
		}
	}
	return ""
}

// allowed reports whether the constraints allow the name. It is false for a name that
// cannot be compared with a constraint on its form. DNS names and addresses pass,
// because crypto/x509 has checked them.
func (n generalName) allowed(permitted, excluded []generalName) bool {
	if n.form == dnsForm || n.form == addressForm {
		return true
	}
	sameForm := func(base generalName) bool { return base.form == n.form && base.otherType == n.otherType }
	isPermitted := func(base generalName) bool { return sameForm(base) && n.within(base) == inside }
	isExcluded := func(base generalName) bool { return sameForm(base) && n.within(base) != outside }
	return !slices.ContainsFunc(excluded, isExcluded) &&
		(slices.ContainsFunc(permitted, isPermitted) || !slices.ContainsFunc(permitted, sameForm))
}

func readConstraints(c *x509.Certificate) (permitted, excluded []generalName, ok bool) {
	content, ok := crl.Extension(c, nameConstraints)
	permitted, permittedOK := readSubtrees(&content, 0)
	excluded, excludedOK := readSubtrees(&content, 1)
	return permitted, excluded, ok && permittedOK && excludedOK && content.Empty()
}

// readSubtrees reads the permitted (tag 0) or excluded (tag 1) names. It fails on a
// minimum or maximum distance, which RFC 5280 forbids.
func readSubtrees(input *cryptobyte.String, tag asn1.Tag) (bases []generalName, ok bool) {
	const minimumZero = "\x80\x01\x00"
	var subtrees, subtree cryptobyte.String
	ok = input.ReadOptionalASN1(&subtrees, nil, tag.Constructed().ContextSpecific())
	for ok && !subtrees.Empty() {
		var base generalName
		ok = subtrees.ReadASN1(&subtree, asn1.SEQUENCE) && base.read(&subtree) &&
			(subtree.Empty() || string(subtree) == minimumZero)
		bases = append(bases, base)
	}
	return bases, ok
}

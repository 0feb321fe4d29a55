package trust

import (
	"crypto/x509"
	encoding "encoding/asn1"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"telnetsd/conf/dn"
	"telnetsd/conf/reason"
)

// crypto/x509 enforces constraints on DNS names, addresses, e-mail and URIs.
// This file enforces the rest (RFC 5280, section 4.2.1.10). Those on directory
// names matter most, since rules match the subject.

// The last arcs of the extensions under 2.5.29.
const (
	subjectAltName  = 17
	nameConstraints = 30
)

// The forms of GeneralName, by their tag numbers.
const (
	emailForm     = 1
	dnsForm       = 2
	directoryForm = 4
	uriForm       = 6
	addressForm   = 7
)

type generalName struct {
	form      uint8
	directory dn.Name // for directoryForm
}

func isExtension(id encoding.ObjectIdentifier, arc int) bool {
	return id.Equal(encoding.ObjectIdentifier{2, 5, 29, arc})
}

// extension returns the content of an extension's outer sequence, which is
// empty if the certificate has no such extension.
func extension(c *x509.Certificate, arc int) (content cryptobyte.String, ok bool) {
	for _, e := range c.Extensions {
		if value := cryptobyte.String(e.Value); isExtension(e.Id, arc) {
			ok = value.ReadASN1(&content, asn1.SEQUENCE)
			return content, ok
		}
	}
	return nil, true
}

// withOwnConstraints returns a copy that crypto/x509 does not refuse for the
// name constraints that checkConstraints takes over.
func withOwnConstraints(c *x509.Certificate) *x509.Certificate {
	if len(c.UnhandledCriticalExtensions) == 0 {
		return c
	}
	own := *c
	own.UnhandledCriticalExtensions = slices.DeleteFunc(slices.Clone(c.UnhandledCriticalExtensions),
		func(id encoding.ObjectIdentifier) bool { return isExtension(id, nameConstraints) })
	return &own
}

func (p path) checkConstraints() error {
	for i := 1; i < len(p); i++ {
		permitted, excluded, ok := readConstraints(p[i])
		if !ok {
			return reason.CertNameConstraint.Errorf("the name constraints of %s are malformed; issue that CA's certificate again", nameOf(p[i].RawSubject))
		}
		if len(permitted)+len(excluded) == 0 {
			continue
		}
		for _, below := range p[:i] {
			names, ok := readNames(below)
			if !ok || slices.ContainsFunc(names, func(name generalName) bool { return !name.allowed(permitted, excluded) }) {
				return reason.CertNameConstraint.Errorf("%s has a subject or alternative name that the constraints of %s do not allow, or that cannot be checked against them; issue it with names inside them",
					nameOf(below.RawSubject), nameOf(p[i].RawSubject))
			}
		}
	}
	return nil
}

// allowed refuses a name of a form that is constrained but not understood.
func (n generalName) allowed(permitted, excluded []generalName) bool {
	sameForm := func(base generalName) bool { return base.form == n.form }
	switch n.form {
	case emailForm, dnsForm, uriForm, addressForm:
		return true
	case directoryForm:
		within := func(base generalName) bool { return sameForm(base) && n.directory.Within(base.directory) }
		return !slices.ContainsFunc(excluded, within) && (slices.ContainsFunc(permitted, within) || !slices.ContainsFunc(permitted, sameForm))
	}
	return !slices.ContainsFunc(permitted, sameForm) && !slices.ContainsFunc(excluded, sameForm)
}

func readConstraints(c *x509.Certificate) (permitted, excluded []generalName, ok bool) {
	content, ok := extension(c, nameConstraints)
	permitted, permittedOK := readSubtrees(&content, 0)
	excluded, excludedOK := readSubtrees(&content, 1)
	return permitted, excluded, ok && permittedOK && excludedOK && content.Empty()
}

func readSubtrees(input *cryptobyte.String, tag asn1.Tag) (bases []generalName, ok bool) {
	var subtrees, subtree cryptobyte.String
	ok = input.ReadOptionalASN1(&subtrees, nil, tag.Constructed().ContextSpecific())
	for ok && !subtrees.Empty() {
		var base generalName
		ok = subtrees.ReadASN1(&subtree, asn1.SEQUENCE) && base.read(&subtree)
		bases = append(bases, base)
	}
	return bases, ok
}

// readNames returns the subject, unless it is empty, and the alternative names.
func readNames(c *x509.Certificate) (names []generalName, ok bool) {
	subject, err := dn.FromDER(c.RawSubject)
	if !subject.IsEmpty() {
		names = append(names, generalName{form: directoryForm, directory: subject})
	}
	alternatives, ok := extension(c, subjectAltName)
	for ok && !alternatives.Empty() {
		var name generalName
		ok = name.read(&alternatives)
		names = append(names, name)
	}
	return names, ok && err == nil
}

func (n *generalName) read(input *cryptobyte.String) bool {
	var content cryptobyte.String
	var tag asn1.Tag
	if !input.ReadAnyASN1(&content, &tag) {
		return false
	}
	n.form = uint8(tag & 0x1f)
	switch n.form {
	case directoryForm:
		var err error
		n.directory, err = dn.FromDER(content)
		return err == nil
	case emailForm, dnsForm, uriForm, addressForm:
		// crypto/x509 passes over these under any other tag.
		return tag == asn1.Tag(n.form).ContextSpecific()
	}
	return true
}

package identity

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"telnetsd/conf/pemfile"
	"telnetsd/conf/text"
)

// askPassphrase is called only for a file that needs one.
type askPassphrase func() (string, error)

// noPassphrase is the askPassphrase that finds out whether a file needs one.
func noPassphrase() (string, error) { return "", errors.New("none was given") }

// DecodeChain returns the certificates in the data of any file that can be part
// of an identity, leaf first. It calls password at most once, and only for a
// file that needs one. path is for its errors.
func DecodeChain(path string, data []byte, password func() (string, error)) ([]*x509.Certificate, error) {
	found, err := decodeCertificates(data, password)
	if err == nil && len(found.malformed) > 0 {
		err = found.malformed[0]
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return pemfile.LeafFirst(found.certificates), nil
}

// decodeUsable is decodeCertificates that warns of each malformed certificate.
// Public bundles hold roots that crypto/x509 refuses, and one that is left out
// only narrows what is trusted.
func decodeUsable(path string, data []byte, ask askPassphrase, warnings io.Writer) (contents, error) {
	found, err := decodeCertificates(data, ask)
	if err != nil {
		return contents{}, fmt.Errorf("%s: %w", path, err)
	}
	for _, fault := range found.malformed {
		fmt.Fprintf(warnings, "warning: %s: %s; it is skipped\n", path, text.Printable(fault.Error()))
	}
	return found, nil
}

// decodeCertificates returns at least one certificate, or an error. It also
// returns the key of a PKCS#12 file.
func decodeCertificates(data []byte, ask askPassphrase) (contents, error) {
	certificates, err := pemfile.Certificates(data)
	if err == nil {
		return contents{certificates: certificates}, nil
	}
	var found contents
	if errors.Is(err, pemfile.ErrPKCS12) {
		if found, err = decodePKCS12(pemfile.PKCS12(data), ask); err != nil {
			return contents{}, err
		}
		err = errors.New("no certificate: the PKCS#12 file holds none; export it with its certificate")
		if len(found.malformed) > 0 {
			err = found.malformed[0]
		}
	} else {
		for _, der := range encodedCertificates(data) {
			found.add(der)
		}
	}
	if len(found.certificates) > 0 {
		return found, nil
	}
	if holdsKey(data) {
		err = fmt.Errorf("%w; name a key with --key, and its certificate with --identity", err)
	}
	return contents{}, err
}

// add parses a certificate, or notes that it is malformed.
func (c *contents) add(der []byte) {
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		number := len(c.certificates) + len(c.malformed) + 1
		c.malformed = append(c.malformed, fmt.Errorf("certificate %d is malformed: %w", number, err))
		return
	}
	c.certificates = append(c.certificates, certificate)
}

// encodedCertificates returns the certificates of a PEM or PKCS#7 file without
// parsing them, and none for a file whose PEM is damaged.
func encodedCertificates(data []byte) [][]byte {
	values := membersOfPKCS7(data)
	blocks, _ := pemfile.Blocks(data)
	for _, block := range blocks {
		if members := membersOfPKCS7(block.Bytes); members != nil {
			values = append(values, members...)
		} else if block.Type == "CERTIFICATE" || block.Type == "X509 CERTIFICATE" {
			values = append(values, block.Bytes)
		}
	}
	return values
}

// membersOfPKCS7 returns the certificates of a SignedData (RFC 5652), or nil.
func membersOfPKCS7(data []byte) (members [][]byte) {
	der, _ := pemfile.FromBER(data)
	first := asn1.Tag(0).ContextSpecific().Constructed()
	s := cryptobyte.String(der)
	var set, member cryptobyte.String
	ok := s.ReadASN1(&s, asn1.SEQUENCE) && s.SkipASN1(asn1.OBJECT_IDENTIFIER) && s.ReadASN1(&s, first) &&
		s.ReadASN1(&s, asn1.SEQUENCE) && s.SkipASN1(asn1.INTEGER) && s.SkipASN1(asn1.SET) &&
		s.SkipASN1(asn1.SEQUENCE) && s.ReadASN1(&set, first)
	for ok && set.ReadASN1Element(&member, asn1.SEQUENCE) {
		members = append(members, member)
	}
	return members
}

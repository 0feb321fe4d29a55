package crl

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// Object identifiers, as the content of their DER elements.
const (
	oidNumber            = "\x55\x1d\x14"
	oidReasonCode        = "\x55\x1d\x15"
	oidDeltaIndicator    = "\x55\x1d\x1b"
	oidDistributionPoint = "\x55\x1d\x1c"
	oidAuthorityKey      = "\x55\x1d\x23"

	oidEd25519 = "\x2b\x65\x70"
	arcECDSA   = "\x2a\x86\x48\xce\x3d\x04\x03"
	arcRSA     = "\x2a\x86\x48\x86\xf7\x0d\x01\x01"
	arcSHA2    = "\x60\x86\x48\x01\x65\x03\x04\x02"
)

// signedList is a list whose signature has yet to be verified.
type signedList struct {
	List
	issuerName, signed, signature []byte
	algorithm                     x509.SignatureAlgorithm
}

func malformed(what string) error {
	return fmt.Errorf("not a well-formed CRL (%s); get a fresh one", what)
}

func parse(input cryptobyte.String) (*signedList, error) {
	s := signedList{List: List{der: input}}
	var outer, signed, body, algorithm, innerAlgorithm cryptobyte.String
	if !input.ReadASN1(&outer, asn1.SEQUENCE) || !input.Empty() ||
		!outer.ReadASN1Element(&signed, asn1.SEQUENCE) ||
		!outer.ReadASN1(&algorithm, asn1.SEQUENCE) ||
		!outer.ReadASN1BitStringAsBytes(&s.signature) || !outer.Empty() {
		return nil, malformed("outer structure")
	}
	s.signed = signed
	signed.ReadASN1(&body, asn1.SEQUENCE)
	var version int
	if body.PeekASN1Tag(asn1.INTEGER) && (!body.ReadASN1Integer(&version) || version < 0 || version > 1) {
		return nil, malformed("version")
	}
	if !body.ReadASN1(&innerAlgorithm, asn1.SEQUENCE) || !bytes.Equal(innerAlgorithm, algorithm) {
		return nil, malformed("signature algorithm")
	}
	if s.algorithm = signatureAlgorithm(algorithm); s.algorithm == x509.UnknownSignatureAlgorithm {
		return nil, errors.New("the CRL's signature algorithm is weak or unknown; sign it with SHA-256 or better (openssl ca -gencrl -md sha256)")
	}
	return &s, s.parseBody(body)
}

func (s *signedList) parseBody(body cryptobyte.String) error {
	if !body.ReadASN1Element((*cryptobyte.String)(&s.issuerName), asn1.SEQUENCE) {
		return malformed("issuer")
	}
	if !readTime(&body, &s.ThisUpdate) || peekTime(body) && !readTime(&body, &s.NextUpdate) {
		return malformed("dates")
	}
	var wrapper cryptobyte.String
	if !body.ReadOptionalASN1((*cryptobyte.String)(&s.entries), nil, asn1.SEQUENCE) ||
		!body.ReadOptionalASN1(&wrapper, nil, asn1.Tag(0).Constructed().ContextSpecific()) || !body.Empty() {
		return malformed("list of entries")
	}
	return eachExtension(wrapper, s.takeExtension)
}

type extension struct {
	id, value cryptobyte.String
	critical  bool
}

// eachExtension visits a sequence of extensions, if input is not empty.
func eachExtension(input cryptobyte.String, visit func(extension) error) error {
	var all cryptobyte.String
	if !input.ReadOptionalASN1(&all, nil, asn1.SEQUENCE) || !input.Empty() {
		return malformed("extensions")
	}
	for !all.Empty() {
		var e extension
		var one cryptobyte.String
		if !all.ReadASN1(&one, asn1.SEQUENCE) || !one.ReadASN1(&e.id, asn1.OBJECT_IDENTIFIER) ||
			one.PeekASN1Tag(asn1.BOOLEAN) && !one.ReadASN1Boolean(&e.critical) ||
			!one.ReadASN1(&e.value, asn1.OCTET_STRING) {
			return malformed("extension")
		}
		if err := visit(e); err != nil {
			return err
		}
	}
	return nil
}

func (s *signedList) takeExtension(e extension) error {
	switch string(e.id) {
	case oidNumber:
		if s.Number = new(big.Int); !e.value.ReadASN1Integer(s.Number) {
			return malformed("CRL number")
		}
		return nil
	case oidDeltaIndicator:
		return errors.New("this is a delta CRL, which lists only recent changes; use the CA's full CRL")
	case oidDistributionPoint:
		return checkScope(e.value)
	case oidAuthorityKey:
		return nil
	}
	return refuseCritical(e)
}

// checkScope refuses a list that is about other issuers or about attribute
// certificates, or that leaves out some reasons for revocation.
func checkScope(value cryptobyte.String) error {
	const onlySomeReasons = 3 // indirectCRL and onlyContainsAttributeCerts follow it
	var fields, field cryptobyte.String
	if !value.ReadASN1(&fields, asn1.SEQUENCE) {
		return malformed("issuing distribution point")
	}
	for !fields.Empty() {
		var tag asn1.Tag
		if !fields.ReadAnyASN1(&field, &tag) {
			return malformed("issuing distribution point")
		}
		if tag&0x1f >= onlySomeReasons {
			return errors.New("the CRL is indirect, or covers only some reasons or attribute certificates; use the CA's full CRL")
		}
	}
	return nil
}

func refuseCritical(e extension) error {
	if !e.critical || string(e.id) == oidReasonCode {
		return nil
	}
	var oid x509.OID
	if oid.UnmarshalBinary(e.id) != nil {
		return malformed("extension")
	}
	return fmt.Errorf("the CRL has the critical extension %s, which is not supported; issue the CRL without it", oid)
}

// countEntries also checks each entry, so that a later search cannot stop short.
func countEntries(entries cryptobyte.String) (int, error) {
	count := 0
	for ; !entries.Empty(); count++ {
		_, rest, ok := nextEntry(&entries)
		var date cryptobyte.String
		var tag asn1.Tag
		if !ok || !peekTime(rest) || !rest.ReadAnyASN1(&date, &tag) {
			return 0, malformed(fmt.Sprintf("entry %d", count+1))
		}
		if rest.Empty() {
			continue
		}
		if err := eachExtension(rest, refuseCritical); err != nil {
			return 0, err
		}
	}
	return count, nil
}

// nextEntry returns an entry's serial in its shortest form, and what follows it.
func nextEntry(entries *cryptobyte.String) (serial, rest cryptobyte.String, ok bool) {
	ok = entries.ReadASN1(&rest, asn1.SEQUENCE) && rest.ReadASN1(&serial, asn1.INTEGER) && !serial.Empty()
	for len(serial) > 1 && serial[0] == 0 && serial[1] < 0x80 {
		serial = serial[1:]
	}
	return serial, rest, ok
}

func peekTime(input cryptobyte.String) bool {
	return input.PeekASN1Tag(asn1.UTCTime) || input.PeekASN1Tag(asn1.GeneralizedTime)
}

func readTime(input *cryptobyte.String, out *time.Time) bool {
	if input.PeekASN1Tag(asn1.UTCTime) {
		return input.ReadASN1UTCTime(out)
	}
	return input.ReadASN1GeneralizedTime(out)
}

// signatureAlgorithm leaves out MD5 and SHA-1 on purpose.
func signatureAlgorithm(identifier cryptobyte.String) x509.SignatureAlgorithm {
	var id cryptobyte.String
	identifier.ReadASN1(&id, asn1.OBJECT_IDENTIFIER)
	switch string(id) {
	case oidEd25519:
		return x509.PureEd25519
	case arcECDSA + "\x02":
		return x509.ECDSAWithSHA256
	case arcECDSA + "\x03":
		return x509.ECDSAWithSHA384
	case arcECDSA + "\x04":
		return x509.ECDSAWithSHA512
	case arcRSA + "\x0b":
		return x509.SHA256WithRSA
	case arcRSA + "\x0c":
		return x509.SHA384WithRSA
	case arcRSA + "\x0d":
		return x509.SHA512WithRSA
	case arcRSA + "\x0a":
		return pssAlgorithm(identifier)
	}
	return x509.UnknownSignatureAlgorithm
}

// pssAlgorithm only picks the hash. With any other unusual parameter the
// signature fails to verify.
func pssAlgorithm(parameters []byte) x509.SignatureAlgorithm {
	switch {
	case bytes.Contains(parameters, []byte(arcSHA2+"\x01")):
		return x509.SHA256WithRSAPSS
	case bytes.Contains(parameters, []byte(arcSHA2+"\x02")):
		return x509.SHA384WithRSAPSS
	case bytes.Contains(parameters, []byte(arcSHA2+"\x03")):
		return x509.SHA512WithRSAPSS
	}
	return x509.UnknownSignatureAlgorithm
}

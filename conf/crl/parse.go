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
	oidFreshest          = "\x55\x1d\x2e"
	oidNextPublish       = "\x2b\x06\x01\x04\x01\x82\x37\x15\x04"
)

// maxExtensions bounds the extensions of a CRL.
const maxExtensions = 64

// signedCRL is a CRL whose signature has yet to be verified.
type signedCRL struct {
	List
	issuerName, signed, signature []byte
	algorithm                     x509.SignatureAlgorithm
	identifier                    []byte // of the algorithm, with its parameters
}

func malformed(what string) error {
	return fmt.Errorf("not a well-formed CRL (%s); get a fresh one", what)
}

func parse(input cryptobyte.String) (*signedCRL, error) {
	s := signedCRL{List: List{der: input}}
	var outer, signed, body, algorithm, innerAlgorithm cryptobyte.String
	if !input.ReadASN1(&outer, asn1.SEQUENCE) || !input.Empty() ||
		!outer.ReadASN1Element(&signed, asn1.SEQUENCE) ||
		!outer.ReadASN1(&algorithm, asn1.SEQUENCE) ||
		!outer.ReadASN1BitStringAsBytes(&s.signature) || !outer.Empty() {
		return nil, malformed("outer structure")
	}
	s.signed, s.identifier = signed, algorithm
	signed.ReadASN1(&body, asn1.SEQUENCE)
	var version int
	if body.PeekASN1Tag(asn1.INTEGER) && (!body.ReadASN1Integer(&version) || version < 0 || version > 1) {
		return nil, malformed("version")
	}
	if !body.ReadASN1(&innerAlgorithm, asn1.SEQUENCE) || !bytes.Equal(innerAlgorithm, algorithm) {
		return nil, malformed("signature algorithm")
	}
	s.algorithm = signatureAlgorithm(algorithm)
	if s.algorithm == x509.UnknownSignatureAlgorithm {
		return nil, errors.New("the CRL's signature algorithm is weak or unknown; sign it with SHA-256 or better (openssl: -md sha256)")
	}
	return &s, s.parseBody(body)
}

func (s *signedCRL) parseBody(body cryptobyte.String) error {
	if !body.ReadASN1Element((*cryptobyte.String)(&s.issuerName), asn1.SEQUENCE) {
		return malformed("issuer")
	}
	if !readTime(&body, &s.ThisUpdate) || peekTime(body) && !readTime(&body, &s.NextUpdate) {
		return malformed("dates")
	}
	var wrapper cryptobyte.String
	if !body.ReadOptionalASN1((*cryptobyte.String)(&s.entries), nil, asn1.SEQUENCE) ||
		!body.ReadOptionalASN1(&wrapper, nil, asn1.Tag(0).Constructed().ContextSpecific()) || !body.Empty() {
		return malformed("entries")
	}
	seen := map[string]bool{}
	err := eachExtension(wrapper, func(e extension) error {
		if seen[string(e.id)] || len(seen) == maxExtensions {
			return malformed("repeated or too many extensions")
		}
		seen[string(e.id)] = true
		return s.takeExtension(e)
	})
	if err == nil && s.IsDelta() && s.Number == nil {
		return malformed("a delta CRL without a number")
	}
	return err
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

func (s *signedCRL) takeExtension(e extension) (err error) {
	switch string(e.id) {
	case oidNumber:
		s.Number, err = readNumber(e.value)
	case oidDeltaIndicator:
		s.BaseNumber, err = readNumber(e.value)
	case oidDistributionPoint:
		s.Scope, err = readScope(e.value, s.issuerName)
	case oidFreshest:
		s.NamesDelta = true
	case oidNextPublish:
		readTime(&e.value, &s.NextPublish) // The time only speeds up a fetch, so a malformed one does no harm.
	case oidAuthorityKey:
	default:
		err = refuseCritical(e)
	}
	return err
}

func readNumber(value cryptobyte.String) (*big.Int, error) {
	number := new(big.Int)
	if !value.ReadASN1Integer(number) {
		return nil, malformed("CRL number")
	}
	return number, nil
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

func peekTime(input cryptobyte.String) bool {
	return input.PeekASN1Tag(asn1.UTCTime) || input.PeekASN1Tag(asn1.GeneralizedTime)
}

func readTime(input *cryptobyte.String, out *time.Time) bool {
	if input.PeekASN1Tag(asn1.UTCTime) {
		return input.ReadASN1UTCTime(out)
	}
	return input.ReadASN1GeneralizedTime(out)
}

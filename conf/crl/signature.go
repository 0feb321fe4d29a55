package crl

import (
	"bytes"
	"crypto/x509"
	"fmt"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"telnetsd/conf/dn"
)

// Object identifiers, as the content of their DER elements.
const (
	oidEd25519 = "\x2b\x65\x70"
	arcECDSA   = "\x2a\x86\x48\xce\x3d\x04\x03"
	arcRSA     = "\x2a\x86\x48\x86\xf7\x0d\x01\x01"
	arcSHA2    = "\x60\x86\x48\x01\x65\x03\x04\x02"
)

// signer finds the certificate whose key signed the CRL.
func (s *signedCRL) signer(issuers []*x509.Certificate) (*x509.Certificate, error) {
	name := dn.Describe(s.issuerName)
	err := fmt.Errorf("the CRL is from %q, which is not among the CA's certificates; add that certificate, or use this CA's own CRL",
		name)
	for _, issuer := range issuers {
		switch {
		case !SameName(issuer.RawSubject, s.issuerName):
		case issuer.CheckSignature(s.algorithm, s.signed, s.signature) != nil:
			if err := CheckSalt(s.identifier); err != nil {
				return nil, fmt.Errorf("the CRL %w", err)
			}
			err = fmt.Errorf("the CRL's signature is not that of %q: it is damaged, or from another key of that name; get a fresh CRL, or if the CA has a new key, add its certificate beside the old one",
				name)
		case !MaySign(issuer):
			err = fmt.Errorf("the certificate of %q lacks the cRLSign key usage; issue it again with that usage", name)
		default:
			return issuer, nil
		}
	}
	return nil, err
}

// MaySign reports whether a certificate's key usage lets it sign CRLs.
func MaySign(c *x509.Certificate) bool {
	return c.KeyUsage == 0 || c.KeyUsage&x509.KeyUsageCRLSign != 0
}

// CheckSalt fails for the content of an AlgorithmIdentifier that is RSA-PSS with
// a good hash but with a salt that crypto/x509 does not take. The error is a
// sentence without its subject.
func CheckSalt(identifier cryptobyte.String) error {
	hashLength := map[x509.SignatureAlgorithm]int{
		x509.SHA256WithRSAPSS: 32, x509.SHA384WithRSAPSS: 48, x509.SHA512WithRSAPSS: 64,
	}[signatureAlgorithm(identifier)]
	const defaultSalt = 20
	var parameters cryptobyte.String
	var salt int
	ok := identifier.SkipASN1(asn1.OBJECT_IDENTIFIER) && identifier.ReadASN1(&parameters, asn1.SEQUENCE) &&
		parameters.SkipOptionalASN1(context|constructed) && parameters.SkipOptionalASN1(context|constructed|1) &&
		parameters.ReadOptionalASN1Integer(&salt, context|constructed|2, defaultSalt)
	if !ok || hashLength == 0 || salt == hashLength {
		return nil
	}
	return fmt.Errorf("is signed with RSA-PSS and a salt of %d bytes, but the salt must be as long as the hash, %d; sign it again with that salt (openssl: -sigopt rsa_pss_saltlen:digest)",
		salt, hashLength)
}

// sha2Algorithms has a row for each hash. MD5 and SHA-1 are left out on purpose.
var sha2Algorithms = [...]struct {
	hashID, ecdsaID, rsaID string
	ecdsa, rsa, pss        x509.SignatureAlgorithm
}{
	{"\x01", "\x02", "\x0b", x509.ECDSAWithSHA256, x509.SHA256WithRSA, x509.SHA256WithRSAPSS},
	{"\x02", "\x03", "\x0c", x509.ECDSAWithSHA384, x509.SHA384WithRSA, x509.SHA384WithRSAPSS},
	{"\x03", "\x04", "\x0d", x509.ECDSAWithSHA512, x509.SHA512WithRSA, x509.SHA512WithRSAPSS},
}

// signatureAlgorithm reads the content of an AlgorithmIdentifier. Of RSA-PSS's parameters it
// looks only at the hash: with any other unusual one, the signature fails to verify.
func signatureAlgorithm(identifier cryptobyte.String) x509.SignatureAlgorithm {
	var id cryptobyte.String
	identifier.ReadASN1(&id, asn1.OBJECT_IDENTIFIER)
	for _, row := range sha2Algorithms {
		switch id := string(id); {
		case id == oidEd25519:
			return x509.PureEd25519
		case id == arcECDSA+row.ecdsaID:
			return row.ecdsa
		case id == arcRSA+row.rsaID:
			return row.rsa
		case id == arcRSA+"\x0a" && bytes.Contains(identifier, []byte(arcSHA2+row.hashID)):
			return row.pss
		}
	}
	return x509.UnknownSignatureAlgorithm
}

package pemfile

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"

	"telnetsd/conf/text"
)

// ErrEncrypted is returned by Key for a key that needs a passphrase.
const ErrEncrypted fault = "the private key is encrypted with a passphrase"

// ErrPKCS12 is returned by Certificates and Key for a PKCS#12 file, which they
// do not open.
const ErrPKCS12 fault = "the file is PKCS#12, which is not read here; unpack it with: openssl pkcs12 -in FILE -noenc"

// Certificates returns the certificates in data, at least one. They keep their
// order, except that those of PKCS#7, which has none, come leaf first. Blocks
// of other kinds are ignored.
func Certificates(data []byte) ([]*x509.Certificate, error) {
	if value := Unarmored(data); value != nil {
		certificates, err := parseCertificates(value)
		if err != nil {
			err = unlessPKCS12(data, fmt.Errorf("the file is DER but no certificate or PKCS#7 chain (%w)", err))
		}
		return certificates, withCure(err)
	}
	blocks, err := Blocks(data)
	if err != nil {
		return nil, err
	}
	var certificates []*x509.Certificate
	for _, block := range blocks {
		// A label does not tell a certificate from PKCS#7, because Windows writes both under the same one.
		switch block.Type {
		case "CERTIFICATE", "X509 CERTIFICATE", "PKCS7", "CMS", "PKCS #7 SIGNED DATA":
			more, err := parseCertificates(block.Bytes)
			if err != nil {
				return nil, withCure(fmt.Errorf("certificate %d is malformed: %w", len(certificates)+1, err))
			}
			certificates = append(certificates, more...)
		}
	}
	if len(certificates) == 0 {
		return nil, unlessPKCS12(data, Missing("certificate", data, blocks))
	}
	return certificates, nil
}

// withCure explains the one fault that a real CA commits by default: where name constraints
// give no address range, Windows writes an empty one. crypto/x509 has no type for that error.
func withCure(err error) error {
	if err == nil || !strings.Contains(err.Error(), "IP constraint contained value of length 0") {
		return err
	}
	return fmt.Errorf("%w; a CA's name constraints have Windows's empty IP address entry; issue that CA's certificate again, for the same key, with a range such as IPAddress=0.0.0.0,0.0.0.0 in its policy.inf", err)
}

func parseCertificates(value []byte) ([]*x509.Certificate, error) {
	certificate, err := x509.ParseCertificate(value)
	if err == nil {
		return []*x509.Certificate{certificate}, nil
	}
	if content, ok := signedData(value); ok {
		return certificatesOfPKCS7(content)
	}
	return nil, err
}

// Unarmored returns the ASN.1 sequence that data is, in binary or in base64
// without PEM's lines around it, or else nil.
func Unarmored(data []byte) []byte {
	if isSequence(data) {
		return data
	}
	letters, err := text.Normalize(data)
	if err != nil || bytes.Contains(letters, []byte(dashes)) {
		return nil
	}
	value, err := DecodeBase64(letters)
	if err != nil || !isSequence(value) {
		return nil
	}
	return value
}

// DecodeBase64 skips white space. With an error, it returns what it had decoded by then.
func DecodeBase64(data []byte) ([]byte, error) {
	var letters []byte
	for word := range bytes.FieldsSeq(data) {
		letters = append(letters, word...)
	}
	return base64.StdEncoding.AppendDecode(nil, letters)
}

// isSequence reports whether data is one sequence, of definite length or not.
func isSequence(data []byte) bool {
	if !bytes.HasPrefix(data, []byte("\x30\x80")) {
		return IsDER(data)
	}
	_, err := FromBER(data)
	return err == nil
}

// PKCS12 returns the PFX (RFC 7292) in data with definite lengths, or nil if
// data holds none. It may be binary, base64, or PEM as certtool writes it.
func PKCS12(data []byte) []byte {
	value := Unarmored(data)
	if value == nil {
		blocks, _ := Blocks(data)
		if i := slices.IndexFunc(blocks, func(b *pem.Block) bool { return b.Type == "PKCS12" }); i >= 0 {
			value = blocks[i].Bytes
		}
	}
	der, _ := FromBER(value)
	// A PFX starts with its version, 3. No key or certificate starts that way.
	var pfx struct{ Version int }
	if _, err := asn1.Unmarshal(der, &pfx); err != nil || pfx.Version != 3 {
		return nil
	}
	return der
}

func unlessPKCS12(data []byte, err error) error {
	if err != nil && PKCS12(data) != nil {
		return ErrPKCS12
	}
	return err
}

// Key returns the first private key in data: PKCS#8, PKCS#1 or SEC 1.
func Key(data []byte) (crypto.Signer, error) {
	key, err := firstKey(data)
	return key, unlessPKCS12(data, err)
}

func firstKey(data []byte) (crypto.Signer, error) {
	if IsDER(data) {
		return parseKey(data)
	}
	blocks, err := Blocks(data)
	if err != nil {
		return nil, err
	}
	for _, block := range blocks {
		switch {
		case block.Type == "ENCRYPTED PRIVATE KEY", strings.Contains(block.Headers["Proc-Type"], "ENCRYPTED"):
			return nil, ErrEncrypted
		case block.Type == "OPENSSH PRIVATE KEY":
			return nil, errors.New("this is an SSH key; use the key that the certificate was made for")
		case strings.HasSuffix(block.Type, "PRIVATE KEY"):
			return parseKey(block.Bytes)
		}
	}
	return nil, Missing("private key", data, blocks)
}

// Missing returns an error that says what a file holds instead of what was
// wanted. blocks is the result of Blocks(data).
func Missing(wanted string, data []byte, blocks []*pem.Block) error {
	switch {
	case len(bytes.TrimSpace(data)) == 0:
		return fmt.Errorf("no %s: the file is empty", wanted)
	case len(blocks) == 0:
		return fmt.Errorf("no %s: the file is neither PEM nor complete DER", wanted)
	}
	return fmt.Errorf("no %s: the file holds a %.40q block instead", wanted, blocks[0].Type)
}

func parseKey(der []byte) (crypto.Signer, error) {
	key, err := x509.ParsePKCS8PrivateKey(der)
	if err == nil {
		if signer, ok := key.(crypto.Signer); ok {
			return signer, nil
		}
		return nil, errors.New("the private key is for key exchange and cannot sign; use an Ed25519, ECDSA or RSA key")
	}
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key, nil
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key, nil
	}
	var encrypted struct {
		Algorithm struct{ ID asn1.ObjectIdentifier }
		Data      []byte
	}
	if _, err := asn1.Unmarshal(der, &encrypted); err == nil {
		return nil, ErrEncrypted
	}
	return nil, fmt.Errorf("the private key is damaged, or is not Ed25519, ECDSA or RSA: %w", err)
}

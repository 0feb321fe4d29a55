package pemfile

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"
)

// ErrEncrypted is returned by Key for a key that needs a passphrase.
const ErrEncrypted fault = "the private key is encrypted with a passphrase"

// Certificates returns the certificates in data in their order, at least one.
// Blocks of other kinds are ignored.
func Certificates(data []byte) ([]*x509.Certificate, error) {
	if IsDER(data) {
		certificate, err := x509.ParseCertificate(data)
		if err != nil {
			return nil, fmt.Errorf("the file is DER but no certificate (%w); convert PKCS#12 or PKCS#7 to PEM with openssl", err)
		}
		return []*x509.Certificate{certificate}, nil
	}
	blocks, err := Blocks(data)
	if err != nil {
		return nil, err
	}
	var certificates []*x509.Certificate
	for _, block := range blocks {
		if block.Type != "CERTIFICATE" && block.Type != "X509 CERTIFICATE" {
			continue
		}
		certificate, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("certificate %d is malformed: %w", len(certificates)+1, err)
		}
		certificates = append(certificates, certificate)
	}
	if len(certificates) == 0 {
		return nil, Missing("certificate", data, blocks)
	}
	return certificates, nil
}

// Key returns the first private key in data: PKCS#8, PKCS#1 or SEC 1.
func Key(data []byte) (crypto.Signer, error) {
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

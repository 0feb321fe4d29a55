package ca

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
)

// KeyType is a kind of key that the CA can make. It is a flag.Value.
type KeyType string

// The key types, as --key-type spells them.
const (
	Ed25519 KeyType = "ed25519"
	P256    KeyType = "p256"
	RSA     KeyType = "rsa"
)

// rsaBits is the smallest size that NIST SP 800-57 accepts beyond 2030.
const rsaBits = 3072

func (t *KeyType) String() string { return string(*t) }

// Set accepts the name of a key type.
func (t *KeyType) Set(name string) error {
	switch KeyType(name) {
	case Ed25519, P256, RSA:
		*t = KeyType(name)
		return nil
	}
	return errors.New("the key types are ed25519, p256 and rsa")
}

// NewKey makes a key of the given type.
func NewKey(t KeyType) (crypto.Signer, error) {
	switch t {
	case P256:
		return ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	case RSA:
		return rsa.GenerateKey(rand.Reader, rsaBits)
	default:
		_, key, err := ed25519.GenerateKey(rand.Reader)
		return key, err
	}
}

// KeyType returns the type of the CA's own key.
func (a *Authority) KeyType() KeyType {
	switch a.Certificate.PublicKeyAlgorithm {
	case x509.ECDSA:
		return P256
	case x509.RSA:
		return RSA
	default:
		return Ed25519
	}
}

// KeyPEM encodes a key as unencrypted PKCS#8.
func KeyPEM(key crypto.Signer) ([]byte, error) {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), nil
}

// CertificatePEM encodes certificates in the order given.
func CertificatePEM(certificates ...*x509.Certificate) []byte {
	var out []byte
	for _, certificate := range certificates {
		out = append(out, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw})...)
	}
	return out
}

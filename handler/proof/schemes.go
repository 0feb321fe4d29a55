package proof

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"fmt"
)

// A scheme is a TLS 1.3 signature scheme.
type scheme struct {
	id        tls.SignatureScheme
	hash      crypto.Hash
	algorithm x509.SignatureAlgorithm
}

// schemesFor lists the schemes that a key can sign with.
func schemesFor(key crypto.PublicKey) []scheme {
	switch key := key.(type) {
	case ed25519.PublicKey:
		return []scheme{{tls.Ed25519, 0, x509.PureEd25519}}
	case *rsa.PublicKey:
		return []scheme{
			{tls.PSSWithSHA256, crypto.SHA256, x509.SHA256WithRSAPSS},
			{tls.PSSWithSHA384, crypto.SHA384, x509.SHA384WithRSAPSS},
			{tls.PSSWithSHA512, crypto.SHA512, x509.SHA512WithRSAPSS},
		}
	case *ecdsa.PublicKey:
		switch key.Curve {
		case elliptic.P256():
			return []scheme{{tls.ECDSAWithP256AndSHA256, crypto.SHA256, x509.ECDSAWithSHA256}}
		case elliptic.P384():
			return []scheme{{tls.ECDSAWithP384AndSHA384, crypto.SHA384, x509.ECDSAWithSHA384}}
		}
	}
	return nil
}

func signerOptions(key crypto.PublicKey, hash crypto.Hash) (crypto.SignerOpts, error) {
	for _, s := range schemesFor(key) {
		if s.hash != hash {
			continue
		}
		if _, isRSA := key.(*rsa.PublicKey); isRSA {
			return &rsa.PSSOptions{SaltLength: rsa.PSSSaltLengthEqualsHash, Hash: hash}, nil
		}
		return hash, nil
	}
	return nil, fmt.Errorf("a signature was requested with hash %d, which does not fit the key", hash)
}

func verify(signer *x509.Certificate, id tls.SignatureScheme, message, signature []byte) error {
	for _, s := range schemesFor(signer.PublicKey) {
		if s.id != id {
			continue
		}
		if err := signer.CheckSignature(s.algorithm, message, signature); err != nil {
			return fmt.Errorf("the client's signature is wrong: %w", err)
		}
		return nil
	}
	return fmt.Errorf("signature scheme %v does not fit the client's key", id)
}

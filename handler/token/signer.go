package token

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"errors"
	"fmt"
	"io"

	"telnetsd/conf/tokenuri"
)

// ErrWrongKey means that the URI names a key other than the certificate's.
var ErrWrongKey = errors.New("the token's key does not fit the certificate; name the key that it was issued for")

// Signer is a crypto.Signer for TLS 1.3 whose private key is in a token.
type Signer struct {
	URI *tokenuri.URI
	// PublicKey is the certificate's. Every signature is checked against it.
	PublicKey crypto.PublicKey
	// Ask adds the PIN to a request and takes it to the helper.
	Ask func(Request) (Reply, error)
}

// NewRequest returns a request without a PIN.
func NewRequest(job Job, uri *tokenuri.URI) Request {
	return Request{Job: job, Module: uri.Module, URI: uri.String()}
}

// Public returns PublicKey.
func (s *Signer) Public() crypto.PublicKey { return s.PublicKey }

// Sign signs a digest or, with Ed25519, a message. Its errors start with the URI.
func (s *Signer) Sign(_ io.Reader, data []byte, options crypto.SignerOpts) ([]byte, error) {
	job, valid := s.method(data, options)
	if valid == nil {
		return nil, fmt.Errorf("%s: only Ed25519, ECDSA and RSA-PSS signatures are made; use such a key", s.URI)
	}
	request := NewRequest(job, s.URI)
	request.Hash, request.Data = options.HashFunc(), data
	reply, err := s.Ask(request)
	if err == nil && !valid(reply.Signature) {
		err = ErrWrongKey
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.URI, err)
	}
	return reply.Signature, nil
}

// method returns the job that signs data, and a function that verifies the signature.
// The function is nil if no job fits the key and the options.
func (s *Signer) method(data []byte, options crypto.SignerOpts) (_ Job, valid func(signature []byte) bool) {
	switch key := s.PublicKey.(type) {
	case ed25519.PublicKey:
		return SignEdDSA, func(signature []byte) bool { return ed25519.Verify(key, data, signature) }
	case *ecdsa.PublicKey:
		return SignECDSA, func(signature []byte) bool { return ecdsa.VerifyASN1(key, data, signature) }
	case *rsa.PublicKey:
		if pss, isPSS := options.(*rsa.PSSOptions); isPSS {
			return SignPSS, func(signature []byte) bool {
				return rsa.VerifyPSS(key, pss.Hash, data, signature, pss) == nil
			}
		}
	}
	return "", nil
}

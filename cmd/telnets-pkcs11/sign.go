//go:build cgo && unix

package main

import (
	"crypto"
	"encoding/asn1"
	"errors"
	"fmt"
	"math/big"

	"github.com/miekg/pkcs11"

	"telnetsd/handler/token"
)

// PKCS#11 3.0 added these, and the binding follows 2.40.
const (
	mechanismEdDSA = 0x1057
	keyTypeEdwards = 0x40
)

// method is how a token makes one kind of signature.
type method struct {
	name      string
	keyType   uint
	mechanism *pkcs11.Mechanism
}

func methodFor(request token.Request) (method, error) {
	switch request.Job {
	case token.SignEdDSA:
		return method{"Ed25519", keyTypeEdwards, pkcs11.NewMechanism(mechanismEdDSA, nil)}, nil
	case token.SignECDSA:
		return method{"ECDSA", pkcs11.CKK_EC, pkcs11.NewMechanism(pkcs11.CKM_ECDSA, nil)}, nil
	case token.SignPSS:
		parameters, err := pssParameters(request.Hash)
		return method{"RSA-PSS", pkcs11.CKK_RSA, pkcs11.NewMechanism(pkcs11.CKM_RSA_PKCS_PSS, parameters)}, err
	default:
		return method{}, fmt.Errorf("unknown job %q; install %s from the same release", request.Job, token.HelperName)
	}
}

// pssParameters are those of TLS 1.3: one hash throughout, and a salt of its size.
func pssParameters(hash crypto.Hash) ([]byte, error) {
	ids, known := map[crypto.Hash]struct{ digest, mask uint }{
		crypto.SHA256: {pkcs11.CKM_SHA256, pkcs11.CKG_MGF1_SHA256},
		crypto.SHA384: {pkcs11.CKM_SHA384, pkcs11.CKG_MGF1_SHA384},
		crypto.SHA512: {pkcs11.CKM_SHA512, pkcs11.CKG_MGF1_SHA512},
	}[hash]
	if !known {
		return nil, fmt.Errorf("TLS 1.3 has no RSA-PSS with %s", hash)
	}
	return pkcs11.NewPSSParams(ids.digest, ids.mask, uint(hash.Size())), nil
}

func (s *session) sign() error {
	how, err := methodFor(s.request)
	if err != nil {
		return err
	}
	key, err := s.privateKey()
	if err != nil {
		return err
	}
	// Only a standard type that differs is refused, since a vendor's own type may work.
	for _, other := range []uint{pkcs11.CKK_RSA, pkcs11.CKK_EC, keyTypeEdwards} {
		if other != how.keyType && s.holds(key, pkcs11.NewAttribute(pkcs11.CKA_KEY_TYPE, other)) {
			return token.ErrWrongKey
		}
	}
	// A key such as a PIV card's signing key wants the PIN again for each use.
	wantsPINAgain := s.holds(key, pkcs11.NewAttribute(pkcs11.CKA_ALWAYS_AUTHENTICATE, true))
	if err := s.module.SignInit(s.handle, []*pkcs11.Mechanism{how.mechanism}, key); err != nil {
		return fmt.Errorf("the token does not sign with %s by this key (%s); allow that, or use another type of key",
			how.name, codeOf(err))
	}
	if wantsPINAgain {
		if err := s.presentPIN(pkcs11.CKU_CONTEXT_SPECIFIC); err != nil {
			return err
		}
	}
	s.reply.Signature, err = s.module.Sign(s.handle, s.request.Data)
	if err != nil {
		return failure("sign", err)
	}
	if s.request.Job == token.SignECDSA {
		s.reply.Signature, err = encodeECDSA(s.reply.Signature)
	}
	return err
}

// encodeECDSA turns the two numbers that a token returns side by side into the
// sequence that TLS sends.
func encodeECDSA(pair []byte) ([]byte, error) {
	if len(pair) == 0 || len(pair)%2 != 0 {
		return nil, errors.New("the token returned a malformed signature; check the token and its module")
	}
	half := len(pair) / 2
	return asn1.Marshal([]*big.Int{new(big.Int).SetBytes(pair[:half]), new(big.Int).SetBytes(pair[half:])})
}

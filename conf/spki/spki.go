// Package spki names a public key by its hash, for the server and the clients
// alike. It is not a public API.
package spki

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"strings"
)

// Pin is the SHA-256 of a certificate's SubjectPublicKeyInfo.
type Pin [sha256.Size]byte

// Of returns the pin of a certificate's key.
func Of(certificate *x509.Certificate) Pin { return sha256.Sum256(certificate.RawSubjectPublicKeyInfo) }

// String returns lower-case hex, as audit records spell it.
func (p Pin) String() string { return hex.EncodeToString(p[:]) }

// Parse reads hex, with or without colons, or base64, with or without curl's "sha256//".
func Parse(spelling string) (Pin, error) {
	spelling = strings.TrimPrefix(strings.TrimSpace(spelling), "sha256//")
	digest, err := hex.DecodeString(strings.ReplaceAll(spelling, ":", ""))
	if err != nil {
		digest, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(spelling, "="))
	}
	if err != nil || len(digest) != sha256.Size {
		return Pin{}, errors.New("not a SHA-256 hash; a pin is the SHA-256 of a public key, as 64 hex digits or in base64")
	}
	return Pin(digest), nil
}

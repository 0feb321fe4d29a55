package identity

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Pin is the SHA-256 of a certificate's SubjectPublicKeyInfo.
type Pin [sha256.Size]byte

// PinOf returns the pin of a certificate's key.
func PinOf(certificate *x509.Certificate) Pin {
	return sha256.Sum256(certificate.RawSubjectPublicKeyInfo)
}

// String returns lower-case hex, as the server's audit records spell it.
func (p Pin) String() string { return hex.EncodeToString(p[:]) }

// parsePin reads hex, with or without colons, or base64, with or without
// curl's "sha256//".
func parsePin(text string) (Pin, error) {
	text = strings.TrimPrefix(strings.TrimSpace(text), "sha256//")
	digest, err := hex.DecodeString(strings.ReplaceAll(text, ":", ""))
	if err != nil {
		digest, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
	}
	if err != nil || len(digest) != sha256.Size {
		return Pin{}, errors.New("a pin is the SHA-256 of the server's public key, as 64 hex digits or in base64")
	}
	return Pin(digest), nil
}

// requirePin runs before the client's certificate is sent. crypto/tls then
// makes the server prove that it holds the pinned key.
func requirePin(pins []Pin) func(tls.ConnectionState) error {
	return func(state tls.ConnectionState) error {
		got := PinOf(state.PeerCertificates[0])
		if slices.Contains(pins, got) {
			return nil
		}
		return &tls.CertificateVerificationError{
			UnverifiedCertificates: state.PeerCertificates,
			Err:                    fmt.Errorf("its key does not match --pin (it has %s)", got),
		}
	}
}

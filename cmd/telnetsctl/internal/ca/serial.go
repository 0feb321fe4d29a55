package ca

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"math/big"
	"slices"
)

// A serial number is random bytes followed by a hash of them and of the certified key. So the CA can tell
// whether a serial was for a given key from the number alone, even one that it has recovered from a CRL.
const randomSize, markSize = 12, 8

func newSerial(key crypto.PublicKey) (*big.Int, error) {
	spki, err := x509.MarshalPKIXPublicKey(key)
	if err != nil {
		return nil, err
	}
	random := make([]byte, randomSize)
	_, _ = rand.Read(random)
	random[0] = random[0]&0x3f | 0x40 // The number is positive, and takes exactly RFC 5280's 20 bytes.
	return new(big.Int).SetBytes(marked(random, spki)), nil
}

func marked(random, spki []byte) []byte {
	sum := sha256.Sum256(slices.Concat(random, spki))
	return slices.Concat(random, sum[:markSize])
}

// RevokedWith returns the latest revoked certificate that was for this key, if there is one.
// It does not find those of earlier releases, whose serials are wholly random.
func (a *Authority) RevokedWith(key crypto.PublicKey) (Entry, bool) {
	spki, err := x509.MarshalPKIXPublicKey(key)
	if err != nil {
		return Entry{}, false
	}
	for _, entry := range slices.Backward(a.index.Certificates) {
		if entry.Revoked.IsZero() {
			continue
		}
		serial, _ := entry.serial()
		if raw := serial.Bytes(); len(raw) > randomSize && bytes.Equal(raw, marked(raw[:randomSize], spki)) {
			return entry, true
		}
	}
	return Entry{}, false
}

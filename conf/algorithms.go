package conf

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"fmt"
)

// Algorithms names a set of key types, key exchanges and ciphers.
type Algorithms string

// The values of tls.algorithms. Anything but Interop acts as Strict.
const (
	Strict  Algorithms = "strict"
	Interop Algorithms = "interop"
)

// The sizes of RSA key that Interop admits. The upper one bounds the work that
// a stranger's certificate can cause.
const (
	MinRSABits = 2048
	MaxRSABits = 8192
)

// AllowsLeaf reports whether a server or client may have this key.
func (a Algorithms) AllowsLeaf(key crypto.PublicKey) bool {
	switch key := key.(type) {
	case ed25519.PublicKey:
		return true
	case *ecdsa.PublicKey:
		return a == Interop && (key.Curve == elliptic.P256() || key.Curve == elliptic.P384())
	case *rsa.PublicKey:
		return a == Interop && key.N.BitLen() >= MinRSABits && key.N.BitLen() <= MaxRSABits
	}
	return false
}

// AllowsIssuer reports whether a CA in a client's chain may have this key.
func (a Algorithms) AllowsIssuer(key crypto.PublicKey) bool {
	curve, isECDSA := key.(*ecdsa.PublicKey)
	if isECDSA && (curve.Curve == elliptic.P256() || a == Interop && curve.Curve == elliptic.P521()) {
		return true
	}
	return a.AllowsLeaf(key)
}

// KeyType names a key for people: "Ed25519", "P-256" or "RSA-2048".
func KeyType(key crypto.PublicKey) string {
	switch key := key.(type) {
	case ed25519.PublicKey:
		return "Ed25519"
	case *ecdsa.PublicKey:
		return key.Params().Name
	case *rsa.PublicKey:
		return fmt.Sprintf("RSA-%d", key.N.BitLen())
	}
	return "of an unsupported type"
}

// Package crl reads certificate revocation lists of version 1 and 2 (RFC 5280,
// section 5). crypto/x509 refuses version 1, which plain "openssl ca -gencrl"
// writes, and allocates for every entry; this reader searches the bytes in place.
// It is not a public API.
package crl

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"math/big"
	"runtime"
	"strings"
	"time"

	"telnetsd/conf/pemfile"
)

// MaxSize bounds a CRL file. It holds over a million entries as PEM.
const MaxSize = 128 << 20

// clockSkew is how far ahead the issuer's clock may be before its CRL counts
// as not yet valid.
const clockSkew = 5 * time.Minute

// List is a CRL whose signature has been verified.
type List struct {
	Issuer     *x509.Certificate
	ThisUpdate time.Time
	NextUpdate time.Time // zero when the CRL names none
	// NextPublish is when a Microsoft CA plans the next CRL, and is zero for other CAs.
	NextPublish time.Time
	Number      *big.Int // nil when the CRL has none
	Count       int      // of revoked serials
	Scope       Scope
	BaseNumber  *big.Int // of the complete CRL that a delta starts from; nil for a complete CRL
	NamesDelta  bool     // whether the CRL says that its CA publishes deltas

	der, entries []byte
	mapping      *mapping // keeps der mapped, if it is from the cache
}

// Read returns the CRLs in a file of PEM, DER or bare base64, at least one.
// Each must be signed by one of the issuers. The CRLs take over data's memory,
// and may overwrite it.
func Read(data []byte, issuers []*x509.Certificate) ([]*List, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("the CRL is larger than the limit of %d MiB", MaxSize>>20)
	}
	encoded, err := split(data)
	if err != nil {
		return nil, err
	}
	crls := make([]*List, len(encoded))
	for i, der := range encoded {
		crls[i], err = readOne(der, issuers)
		if err != nil {
			return nil, err
		}
	}
	return crls, nil
}

// split returns the DER of each CRL in a file. Beside them the file may hold only
// what cannot be a revocation: comments, certificates and keys.
func split(data []byte) (crls [][]byte, _ error) {
	if der := pemfile.Unarmored(data); der != nil { // cfssl writes bare base64.
		return [][]byte{der}, nil
	}
	blocks, err := pemfile.OnlyBlocks(data)
	if err != nil {
		return nil, err
	}
	for _, block := range blocks {
		if block.Type == "X509 CRL" {
			crls = append(crls, block.Bytes)
		} else if !isCertificateOrKey(block) {
			return nil, fmt.Errorf(`a %.40q block is not read; take it out, or label it "X509 CRL" if it is one`,
				block.Type)
		}
	}
	if len(crls) == 0 {
		return nil, pemfile.Missing("CRL", data, blocks)
	}
	return crls, nil
}

// isCertificateOrKey does not go by the label alone, since a CRL may have been given a wrong one.
func isCertificateOrKey(block *pem.Block) bool {
	_, notCertificate := x509.ParseCertificate(block.Bytes)
	_, notCRL := parse(block.Bytes)
	return notCertificate == nil || notCRL != nil && strings.HasSuffix(block.Type, "KEY")
}

func readOne(der []byte, issuers []*x509.Certificate) (*List, error) {
	parsed, err := parse(der)
	if err != nil {
		return nil, err
	}
	if parsed.Issuer, err = parsed.signer(issuers); err != nil {
		return nil, err
	}
	if parsed.Count, err = countEntries(parsed.entries); err != nil {
		return nil, err
	}
	return &parsed.List, nil
}

// DER returns a copy of the CRL as its issuer signed it.
func (l *List) DER() []byte {
	defer runtime.KeepAlive(l.mapping)
	return bytes.Clone(l.der)
}

// Covers reports whether the CRL is signed under the name and with the key of issuer.
func (l *List) Covers(issuer *x509.Certificate) bool { return SameSigner(l.Issuer, issuer) }

// SameSigner reports whether two certificates are for one name and one key.
func SameSigner(a, b *x509.Certificate) bool {
	return bytes.Equal(a.RawSubjectPublicKeyInfo, b.RawSubjectPublicKeyInfo) && SameName(a.RawSubject, b.RawSubject)
}

// IsDelta reports whether the CRL holds only the changes since a complete one.
func (l *List) IsDelta() bool { return l.BaseNumber != nil }

// IsDeltaOf reports whether the CRL is a delta with the signer and the scope of
// the complete CRL base, whatever their numbers.
func (l *List) IsDeltaOf(base *List) bool {
	return l.IsDelta() && !base.IsDelta() && l.Covers(base.Issuer) && l.Scope.Equal(base.Scope)
}

// Outruns reports whether a delta starts from a later CRL than base, so that
// the two together leave out some revocations.
func (l *List) Outruns(base *List) bool {
	return base.Number == nil || l.BaseNumber.Cmp(base.Number) > 0
}

// IsOvertakenBy reports whether the complete CRL base has caught up with a delta.
func (l *List) IsOvertakenBy(base *List) bool {
	return base.Number != nil && base.Number.Cmp(l.Number) >= 0
}

// Expired reports whether the CRL's next update was due before now.
func (l *List) Expired(now time.Time) bool { return !l.NextUpdate.IsZero() && now.After(l.NextUpdate) }

// CheckDates returns nil while the CRL is current, or else why it is stale.
func (l *List) CheckDates(now time.Time) error { return l.CheckDatesWithin(now, 0) }

// CheckDatesWithin is CheckDates for a CRL that may be used for some time after its next update.
func (l *List) CheckDatesWithin(now time.Time, grace time.Duration) error {
	switch {
	case l.Expired(now.Add(-grace)):
		return errors.New("expired on " + l.NextUpdate.UTC().Format(time.RFC3339))
	case l.ThisUpdate.After(now.Add(clockSkew)):
		return fmt.Errorf("is dated %s, which is ahead of this host's clock", l.ThisUpdate.UTC().Format(time.RFC3339))
	}
	return nil
}

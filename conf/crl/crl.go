// Package crl reads certificate revocation lists of version 1 and 2 (RFC 5280,
// section 5). crypto/x509 refuses version 1, which plain "openssl ca -gencrl"
// writes, and allocates for every entry; this reader searches the bytes in place.
package crl

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"runtime"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"telnetsd/conf/dn"
	"telnetsd/conf/pemfile"
)

// MaxSize bounds a CRL file. It holds over a million entries as PEM.
const MaxSize = 128 << 20

// clockSkew is how far ahead the issuer's clock may be before its list counts
// as not yet valid.
const clockSkew = 5 * time.Minute

// List is a CRL whose signature has been verified.
type List struct {
	Issuer     *x509.Certificate
	ThisUpdate time.Time
	NextUpdate time.Time // zero when the list names none
	Number     *big.Int  // nil when the list has none
	Count      int       // of revoked serials

	der, entries []byte
	mapping      *mapping // keeps der mapped, if it is from the cache
}

// Read returns the lists in a PEM or DER file, at least one. Each must be
// signed by one of the issuers. The lists take over data's memory, and may
// overwrite it.
func Read(data []byte, issuers []*x509.Certificate) ([]*List, error) {
	if len(data) > MaxSize {
		return nil, fmt.Errorf("the CRL is larger than the limit of %d MiB", MaxSize>>20)
	}
	if pemfile.IsDER(data) {
		list, err := readOne(data, issuers)
		if err != nil {
			return nil, err
		}
		return []*List{list}, nil
	}
	blocks, err := pemfile.BlocksInPlace(data)
	if err != nil {
		return nil, err
	}
	var lists []*List
	for _, block := range blocks {
		if block.Type != "X509 CRL" {
			continue
		}
		list, err := readOne(block.Bytes, issuers)
		if err != nil {
			return nil, err
		}
		lists = append(lists, list)
	}
	if len(lists) == 0 {
		return nil, pemfile.Missing("CRL", data, blocks)
	}
	return lists, nil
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

// signer finds the certificate whose key signed the list.
func (s *signedList) signer(issuers []*x509.Certificate) (*x509.Certificate, error) {
	name := dn.Describe(s.issuerName)
	err := fmt.Errorf("the CRL is from %q, which is not among the CA's certificates; add that certificate, or use this CA's own CRL", name)
	for _, issuer := range issuers {
		switch {
		case !bytes.Equal(issuer.RawSubject, s.issuerName) && dn.Describe(issuer.RawSubject) != name:
		case issuer.CheckSignature(s.algorithm, s.signed, s.signature) != nil:
			err = fmt.Errorf("the CRL's signature is not that of %q: it is damaged, or from another CA of that name; get a fresh CRL", name)
		case issuer.KeyUsage != 0 && issuer.KeyUsage&x509.KeyUsageCRLSign == 0:
			err = fmt.Errorf("the certificate of %q lacks the cRLSign key usage; issue it again with that usage", name)
		default:
			return issuer, nil
		}
	}
	return nil, err
}

// Covers reports whether the list speaks for the certificates that issuer signs.
func (l *List) Covers(issuer *x509.Certificate) bool {
	return bytes.Equal(l.Issuer.RawSubject, issuer.RawSubject) &&
		bytes.Equal(l.Issuer.RawSubjectPublicKeyInfo, issuer.RawSubjectPublicKeyInfo)
}

// Revoked reports whether the list holds serial, and since when.
func (l *List) Revoked(serial *big.Int) (since time.Time, revoked bool) {
	defer runtime.KeepAlive(l.mapping)
	var builder cryptobyte.Builder
	builder.AddASN1BigInt(serial)
	encoded := cryptobyte.String(builder.BytesOrPanic())
	var want cryptobyte.String
	encoded.ReadASN1(&want, asn1.INTEGER)
	// Nearly every search is for a good serial, which this rules out quickest.
	if !bytes.Contains(l.entries, want) {
		return time.Time{}, false
	}
	for entries := cryptobyte.String(l.entries); ; {
		listed, rest, ok := nextEntry(&entries)
		if !ok {
			return time.Time{}, false
		}
		if bytes.Equal(listed, want) {
			readTime(&rest, &since)
			return since, true
		}
	}
}

// CheckDates returns nil while the list is current, or else why it is stale.
func (l *List) CheckDates(now time.Time) error {
	switch {
	case !l.NextUpdate.IsZero() && now.After(l.NextUpdate):
		return errors.New("expired on " + l.NextUpdate.UTC().Format(time.RFC3339))
	case l.ThisUpdate.After(now.Add(clockSkew)):
		return errors.New("is dated " + l.ThisUpdate.UTC().Format(time.RFC3339) + ", which is ahead of this host's clock")
	}
	return nil
}

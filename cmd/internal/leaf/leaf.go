// Package leaf picks a client's own certificate from the several that a file or
// a card may hold. It is not a public API.
package leaf

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"crypto/x509/pkix"
	"slices"
	"strings"
	"time"
)

// Fitness says how well a certificate serves for a login. Less is better.
type Fitness int

// The grades. A certificate that is meant for logins comes first even when it
// is out of date, so that the user is told of its date.
const (
	Usable Fitness = iota
	NotYetValid
	Expired
	OtherPurpose // as for mail, for encryption, or to attest where a key was made
	Authority
)

// yubicoAttestation begins the extensions of a YubiKey's attestation certificates.
const yubicoAttestation = "1.3.6.1.4.1.41482.3."

// Judge grades a certificate at this moment.
func Judge(c *x509.Certificate) Fitness {
	switch now := time.Now(); {
	case c.IsCA:
		return Authority
	case !forLogins(c):
		return OtherPurpose
	case now.After(c.NotAfter):
		return Expired
	case now.Before(c.NotBefore):
		return NotYetValid
	}
	return Usable
}

func forLogins(c *x509.Certificate) bool {
	signs := c.KeyUsage == 0 || c.KeyUsage&x509.KeyUsageDigitalSignature != 0
	authenticates := len(c.ExtKeyUsage)+len(c.UnknownExtKeyUsage) == 0 ||
		slices.Contains(c.ExtKeyUsage, x509.ExtKeyUsageClientAuth) ||
		slices.Contains(c.ExtKeyUsage, x509.ExtKeyUsageAny)
	attests := strings.Contains(c.Subject.CommonName, "PIV Attestation") ||
		slices.ContainsFunc(c.Extensions, func(e pkix.Extension) bool {
			return strings.HasPrefix(e.Id.String(), yubicoAttestation)
		})
	return signs && authenticates && !attests
}

// Compare orders the fitter certificate first, and of two that are equally fit,
// the one that lasts longer.
func Compare(a, b *x509.Certificate) int {
	return cmp.Or(cmp.Compare(Judge(a), Judge(b)), b.NotAfter.Compare(a.NotAfter))
}

// Candidates returns the certificates of a set that can be the client's own,
// best first: those that have issued none of the others. A set that is not
// empty has at least one.
func Candidates(set []*x509.Certificate) []*x509.Certificate {
	candidates := slices.DeleteFunc(slices.Clone(set), func(c *x509.Certificate) bool {
		return slices.ContainsFunc(set, func(other *x509.Certificate) bool {
			return bytes.Equal(other.RawIssuer, c.RawSubject) && !bytes.Equal(other.RawSubject, c.RawSubject)
		})
	})
	if len(candidates) == 0 {
		candidates = slices.Clone(set)
	}
	slices.SortStableFunc(candidates, Compare)
	return candidates
}

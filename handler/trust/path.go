package trust

import (
	"cmp"
	"crypto/rsa"
	"crypto/x509"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/reason"
)

// path runs from a client's certificate to an anchor.
type path []*x509.Certificate

func (p path) anchor() *x509.Certificate { return p[len(p)-1] }

// expires returns the earliest end of validity on the path.
func (p path) expires() time.Time {
	return slices.MinFunc(p, func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) }).NotAfter
}

func (p path) inDate(now time.Time) bool {
	return !slices.ContainsFunc(p, func(c *x509.Certificate) bool { return checkDates(c, now) != nil })
}

// validPaths returns the paths on which the leaf may log in, revocation apart,
// or else why there is none.
func (s *search) validPaths(ca *conf.CA, set conf.Algorithms, now time.Time) ([]path, error) {
	paths, err := s.paths(x509.ExtKeyUsageClientAuth, now)
	if err != nil {
		return nil, s.diagnose(err, ca, now)
	}
	if err := checkUsage(s.leaf, ca); err != nil {
		return nil, err
	}
	valid := slices.DeleteFunc(paths, func(p path) bool {
		err = p.check(set)
		return err != nil
	})
	if len(valid) == 0 {
		return nil, err
	}
	return valid, nil
}

// check applies what crypto/x509 is not asked to: the length, the name constraints and
// the algorithm set. The set comes last, so that algorithms = "interop" is named as
// the cure only when nothing else is wrong with the path.
func (p path) check(set conf.Algorithms) error {
	if err := cmp.Or(p.checkLength(), p.checkConstraints()); err != nil {
		return err
	}
	if c := p.firstOutside(conf.Interop); c != nil {
		return refuseKey(c)
	}
	if c := p.firstOutside(set); c != nil {
		return reason.TLSAlgorithm.Errorf(`the key of %s is %s, which algorithms = "strict" does not allow; set algorithms = "interop", or use Ed25519 keys`,
			nameOf(c.RawSubject), conf.KeyType(c.PublicKey))
	}
	return nil
}

// checkLength enforces each CA's limit on the number of CAs below it. A certificate
// that a CA has issued for another key of its own does not count.
func (p path) checkLength() error {
	below := 0
	for _, c := range p[1:] {
		if c.BasicConstraintsValid && c.MaxPathLen >= 0 && below > c.MaxPathLen {
			return reason.CertUsage.Errorf("%s allows %d CAs below it, and the chain has %d; issue the certificate from a CA nearer the root",
				nameOf(c.RawSubject), c.MaxPathLen, below)
		}
		if !selfIssued(c) {
			below++
		}
	}
	return nil
}

// firstOutside returns the first certificate whose key the set does not allow.
func (p path) firstOutside(set conf.Algorithms) *x509.Certificate {
	for i, c := range p {
		if i == 0 && !set.AllowsLeaf(c.PublicKey) || i > 0 && !set.AllowsIssuer(c.PublicKey) {
			return c
		}
	}
	return nil
}

// checkKeySize refuses an RSA key so large that verifying with it would be slow. It
// must run before any signature is verified with the key.
func checkKeySize(c *x509.Certificate) error {
	if key, isRSA := c.PublicKey.(*rsa.PublicKey); isRSA && key.N.BitLen() > conf.MaxRSABits {
		return refuseKey(c)
	}
	return nil
}

func refuseKey(c *x509.Certificate) error {
	return reason.TLSAlgorithm.Errorf("the key of %s is %s, which no algorithm set allows; use Ed25519, P-256, P-384, or RSA of %d to %d bits",
		nameOf(c.RawSubject), conf.KeyType(c.PublicKey), conf.MinRSABits, conf.MaxRSABits)
}

// checkUsage requires the leaf to be marked for client authentication. It is stricter
// than crypto/x509, for which a certificate without extended key usages has them all.
func checkUsage(leaf *x509.Certificate, ca *conf.CA) error {
	const unmarked = "%s is not marked for client authentication; issue it with extendedKeyUsage = clientAuth"
	usages, _ := crl.Extension(leaf, extKeyUsage) // crypto/x509 has refused one that is no sequence.
	hasUsages := usages != nil
	switch name := leaf.RawSubject; {
	case !hasUsages && !ca.AllowNoUsage:
		return reason.CertUsage.Errorf(unmarked+`, or set missing_usage = "allow"`, nameOf(name))
	case hasUsages && !slices.Contains(leaf.ExtKeyUsage, x509.ExtKeyUsageClientAuth):
		return reason.CertUsage.Errorf(unmarked, nameOf(name))
	case leaf.KeyUsage != 0 && leaf.KeyUsage&x509.KeyUsageDigitalSignature == 0:
		return reason.CertUsage.Errorf("the key of %s is not marked for signing; issue it with keyUsage = digitalSignature", nameOf(name))
	}
	return nil
}

package trust

import (
	"bytes"
	"crypto/rsa"
	"crypto/x509"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
)

// path runs from a client's certificate to an anchor.
type path []*x509.Certificate

// search holds the certificates from which paths under one client_ca are made.
type search struct {
	leaf                   *x509.Certificate
	anchors, intermediates []*x509.Certificate
}

// newSearch takes a certificate of the client_ca whose issuer is there too as
// an intermediate, so that the issuer's CRL and constraints apply to it.
func newSearch(authority, presented []*x509.Certificate) *search {
	s := &search{leaf: presented[0]}
	for _, c := range authority {
		selfIssued := bytes.Equal(c.RawSubject, c.RawIssuer)
		if !selfIssued && slices.ContainsFunc(authority, func(issuer *x509.Certificate) bool { return namesIssuer(c, issuer) }) {
			s.intermediates = append(s.intermediates, withOwnConstraints(c))
		} else {
			s.anchors = append(s.anchors, withOwnConstraints(c))
		}
	}
	for _, c := range presented[1:] {
		s.intermediates = append(s.intermediates, withOwnConstraints(c))
	}
	return s
}

// namesIssuer reports whether c claims to be from issuer. It checks no signature.
func namesIssuer(c, issuer *x509.Certificate) bool {
	return bytes.Equal(c.RawIssuer, issuer.RawSubject) &&
		(len(c.AuthorityKeyId) == 0 || len(issuer.SubjectKeyId) == 0 || bytes.Equal(c.AuthorityKeyId, issuer.SubjectKeyId))
}

// validPaths leaves signatures, dates and standard constraints to crypto/x509,
// and adds what that does not check.
func (s *search) validPaths(set conf.Algorithms, now time.Time) ([]path, error) {
	chains, err := s.leaf.Verify(x509.VerifyOptions{
		Roots:         pool(s.anchors), // never nil, which would mean the system's roots
		Intermediates: pool(s.intermediates),
		CurrentTime:   now,
		KeyUsages:     []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	})
	if err != nil {
		return nil, s.diagnose(err, now)
	}
	var valid []path
	for _, chain := range chains {
		if err = path(chain).check(set); err == nil {
			valid = append(valid, chain)
		}
	}
	if len(valid) == 0 {
		return nil, err
	}
	return valid, nil
}

func pool(certificates []*x509.Certificate) *x509.CertPool {
	p := x509.NewCertPool()
	for _, c := range certificates {
		p.AddCert(c)
	}
	return p
}

// check takes the algorithms last, so that "interop would cure it" is true.
func (p path) check(set conf.Algorithms) error {
	if err := checkUsage(p[0]); err != nil {
		return err
	}
	if err := p.checkConstraints(); err != nil {
		return err
	}
	if c := p.outside(conf.Interop); c != nil {
		return refuseKey(c)
	}
	if c := p.outside(set); c != nil {
		return reason.TLSAlgorithm.Errorf(`the key of %s is %s, which algorithms = "strict" does not allow; set algorithms = "interop", or use Ed25519 keys`,
			nameOf(c.RawSubject), conf.KeyType(c.PublicKey))
	}
	return nil
}

// outside returns the first certificate whose key the set does not allow.
func (p path) outside(set conf.Algorithms) *x509.Certificate {
	if !set.AllowsLeaf(p[0].PublicKey) {
		return p[0]
	}
	for _, issuer := range p[1:] {
		if !set.AllowsIssuer(issuer.PublicKey) {
			return issuer
		}
	}
	return nil
}

// checkKeySize comes before any signature is verified with the key.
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

// checkUsage is stricter than crypto/x509, for which a certificate without
// extended key usages is good for all of them.
func checkUsage(leaf *x509.Certificate) error {
	if !slices.Contains(leaf.ExtKeyUsage, x509.ExtKeyUsageClientAuth) {
		return reason.CertUsage.Errorf("%s is not marked for client authentication; issue it with extendedKeyUsage = clientAuth", nameOf(leaf.RawSubject))
	}
	if leaf.KeyUsage != 0 && leaf.KeyUsage&x509.KeyUsageDigitalSignature == 0 {
		return reason.CertUsage.Errorf("the key of %s is not marked for signing; issue it with keyUsage = digitalSignature", nameOf(leaf.RawSubject))
	}
	return nil
}

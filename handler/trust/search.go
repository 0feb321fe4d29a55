package trust

import (
	"bytes"
	"crypto/x509"
	encoding "encoding/asn1"
	"errors"
	"slices"
	"time"

	"telnetsd/conf/crl"
)

// search holds the certificates from which paths under one client_ca are made.
type search struct {
	leaf                   *x509.Certificate
	anchors, intermediates []*x509.Certificate
}

// newSearch sorts a client_ca's certificates into anchors and intermediates. One whose
// issuer is in the client_ca too is an intermediate, so that the issuer's CRL and
// constraints apply to it. The first of the presented certificates is the leaf.
func newSearch(authority, presented []*x509.Certificate) *search {
	s := &search{leaf: presented[0]}
	authority = reachable(authority, presented)
	for _, c := range authority {
		if isAnchor(c, authority) {
			s.anchors = append(s.anchors, c)
		} else {
			s.intermediates = append(s.intermediates, c)
		}
	}
	s.intermediates = append(s.intermediates, presented[1:]...)
	return s
}

// reachable returns the certificates of a client_ca that could be on a path, by
// their names. That keeps a large bundle from being compared pair by pair.
func reachable(authority, presented []*x509.Certificate) []*x509.Certificate {
	reached, sought := map[*x509.Certificate]bool{}, map[string]bool{}
	for queue := slices.Clone(presented); len(queue) > 0; queue = queue[1:] {
		name := queue[0].RawIssuer
		if sought[string(name)] {
			continue
		}
		sought[string(name)] = true
		for _, c := range authority {
			if !reached[c] && (crl.SameName(c.RawSubject, name) || c.Equal(presented[0])) {
				reached[c] = true
				queue = append(queue, c)
			}
		}
	}
	return slices.DeleteFunc(slices.Clone(authority), func(c *x509.Certificate) bool { return !reached[c] })
}

// isAnchor reports whether paths may end at c, a certificate of the client_ca. A root
// names itself as its issuer, and so does a certificate in which a CA's old key signs
// its new one, so only the signature tells the two apart.
func isAnchor(c *x509.Certificate, authority []*x509.Certificate) bool {
	return (c.IsCA || selfIssued(c)) && (!hasIssuerAmong(c, authority) || selfSigned(c))
}

func hasIssuerAmong(c *x509.Certificate, others []*x509.Certificate) bool {
	return slices.ContainsFunc(others, func(other *x509.Certificate) bool {
		return !crl.SameSigner(c, other) && namesIssuer(c, other)
	})
}

// namesIssuer reports whether c claims to be from issuer. It checks no signature.
func namesIssuer(c, issuer *x509.Certificate) bool {
	identified := len(c.AuthorityKeyId) > 0 && len(issuer.SubjectKeyId) > 0
	if identified && !bytes.Equal(c.AuthorityKeyId, issuer.SubjectKeyId) {
		return false
	}
	return crl.SameName(c.RawIssuer, issuer.RawSubject)
}

// selfIssued reports whether c names itself as its issuer.
func selfIssued(c *x509.Certificate) bool { return crl.SameName(c.RawSubject, c.RawIssuer) }

// selfSigned reports whether c is signed with its own key. A signature that cannot
// be checked, such as an old root's with MD5, is assumed to be.
func selfSigned(c *x509.Certificate) bool {
	if !namesIssuer(c, c) {
		return false
	}
	err := c.CheckSignature(c.SignatureAlgorithm, c.RawTBSCertificate, c.Signature)
	_, weak := errors.AsType[x509.InsecureAlgorithmError](err)
	return err == nil || weak || errors.Is(err, x509.ErrUnsupportedAlgorithm)
}

// paths has crypto/x509 build the paths and check their signatures, dates,
// usages, policies, and constraints on DNS names and addresses. path.check does the rest.
func (s *search) paths(usage x509.ExtKeyUsage, now time.Time) ([]path, error) {
	return s.build(usage, now, withoutOwnChecks)
}

// signedPaths returns the paths that signatures alone make, valid or not. If the
// CAs of some of them are within their dates, it returns just those.
func (s *search) signedPaths(now time.Time) []path {
	all, _ := s.build(x509.ExtKeyUsageAny, now, func(c *x509.Certificate, _ bool) x509.Certificate {
		return x509.Certificate{
			Raw: c.Raw, RawTBSCertificate: c.RawTBSCertificate, RawSubjectPublicKeyInfo: c.RawSubjectPublicKeyInfo,
			Signature: c.Signature, SignatureAlgorithm: c.SignatureAlgorithm,
			PublicKey: c.PublicKey, PublicKeyAlgorithm: c.PublicKeyAlgorithm,
			SubjectKeyId: c.SubjectKeyId, AuthorityKeyId: c.AuthorityKeyId,
			BasicConstraintsValid: true, IsCA: c.IsCA || !c.BasicConstraintsValid, MaxPathLen: -1,
			NotAfter: time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
		}
	})
	current := slices.DeleteFunc(slices.Clone(all), func(p path) bool { return !p[1:].inDate(now) })
	if len(current) > 0 {
		return current
	}
	return all
}

// adapter makes the copy of a certificate that crypto/x509 is shown.
type adapter func(c *x509.Certificate, isLeaf bool) x509.Certificate

// build has crypto/x509 find the paths among adapted copies of the certificates,
// and returns those paths made of the originals.
func (s *search) build(usage x509.ExtKeyUsage, now time.Time, adapt adapter) ([]path, error) {
	originals := map[*x509.Certificate]*x509.Certificate{}
	show := func(c *x509.Certificate, isLeaf bool) *x509.Certificate {
		shown := adapt(c, isLeaf)
		shown.RawSubject, shown.RawIssuer = s.unify(c.RawSubject), s.unify(c.RawIssuer)
		originals[&shown] = c
		return &shown
	}
	pool := func(certificates []*x509.Certificate) *x509.CertPool {
		p := x509.NewCertPool()
		for _, c := range certificates {
			p.AddCert(show(c, false))
		}
		return p
	}
	chains, err := show(s.leaf, true).Verify(x509.VerifyOptions{
		Roots:         pool(s.anchors), // never nil, which would mean the system's roots
		Intermediates: pool(s.intermediates),
		CurrentTime:   now,
		KeyUsages:     []x509.ExtKeyUsage{usage},
	})
	paths := make([]path, len(chains))
	for i, chain := range chains {
		for _, shown := range chain {
			paths[i] = append(paths[i], originals[shown])
		}
	}
	return paths, err
}

// unify gives one spelling to the names that RFC 5280 holds equal, because crypto/x509 compares
// their bytes. Only a name that the leaf or an intermediate gives as its issuer can matter.
func (s *search) unify(name []byte) []byte {
	for _, c := range append(path{s.leaf}, s.intermediates...) {
		if crl.SameName(c.RawIssuer, name) {
			return c.RawIssuer
		}
	}
	return name
}

// withoutOwnChecks hides from crypto/x509 what it judges otherwise than RFC 5280
// does: it counts self-issued certificates towards a path's length and holds
// them to constraints, it lets an e-mail or URI constraint on a host match the
// hosts below it, and it refuses critical names of forms that it does not know.
func withoutOwnChecks(c *x509.Certificate, isLeaf bool) x509.Certificate {
	shown := *c
	shown.MaxPathLen, shown.MaxPathLenZero = -1, false
	shown.EmailAddresses, shown.URIs = nil, nil
	if !isLeaf && len(c.DNSNames)+len(c.IPAddresses) > 0 && selfIssued(c) {
		shown.DNSNames, shown.IPAddresses = nil, nil
	}
	shown.UnhandledCriticalExtensions = unknownExtensions(c)
	return shown
}

// unknownExtensions returns the critical extensions that nothing here checks.
func unknownExtensions(c *x509.Certificate) []encoding.ObjectIdentifier {
	return slices.DeleteFunc(slices.Clone(c.UnhandledCriticalExtensions), func(id encoding.ObjectIdentifier) bool {
		if id.Equal(encoding.ObjectIdentifier{2, 5, 29, subjectAltName}) {
			names, ok := readNames(c)
			return ok && len(names) > 0
		}
		return id.Equal(encoding.ObjectIdentifier{2, 5, 29, nameConstraints})
	})
}

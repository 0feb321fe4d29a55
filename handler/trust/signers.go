package trust

import (
	"crypto/x509"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/crl"
)

// authorization is the right of a key to report on the certificates that were
// issued under its name, by itself or by another key of the same CA.
type authorization struct {
	// related means that the key was certified under the same anchor as those
	// certificates. Its CRLs can then revoke them.
	related bool
	// entitled means that a certificate for the key is also valid and not revoked.
	// Its CRLs can then vouch for them too.
	entitled bool
	// standing is that of the key's certificate. What its CRLs vouch for stands no better.
	standing standing
}

type signerKey struct {
	ca             *conf.CA
	signer, anchor *x509.Certificate
}

// authorize finds the right of a CRL's signer over a certificate with these
// issuers (RFC 5280, section 6.3.3 f).
func (q *inquiry) authorize(ca *conf.CA, signer *x509.Certificate, issuers path) authorization {
	isSigner := func(c *x509.Certificate) bool { return crl.SameSigner(c, signer) && crl.MaySign(c) }
	if slices.ContainsFunc(issuers, isSigner) {
		return authorization{related: true, entitled: true}
	}
	key := signerKey{ca, signer, issuers.anchor()}
	if known, found := q.signers[key]; found {
		return known
	}
	// While a key is examined its own CRLs cannot vouch for it, which also ends the recursion.
	q.signers[key] = authorization{related: true}
	result := authorization{related: q.related(signer, issuers)}
	var valid []path
	for _, s := range q.signerSearches(signer, issuers) {
		paths, _ := s.paths(x509.ExtKeyUsageAny, q.now)
		valid = append(valid, slices.DeleteFunc(paths, q.unfitToSign)...)
	}
	result.standing = best(valid, func(p path) standing { return q.judgePath(ca, p) })
	result.entitled = len(valid) > 0 && result.standing.level != revoked
	q.signers[key] = result
	return result
}

// related reports whether a key is one of the issuers', or was certified under their anchor.
// An issuer's own key is related even if its certificate on this path may not sign CRLs.
func (q *inquiry) related(signer *x509.Certificate, issuers path) bool {
	return slices.ContainsFunc(issuers, func(c *x509.Certificate) bool { return crl.SameSigner(c, signer) }) ||
		slices.ContainsFunc(q.signerSearches(signer, issuers), func(s *search) bool {
			return len(s.signedPaths(q.now)) > 0
		})
}

// signerSearches returns a search up to the issuers' anchor from each configured
// certificate that lets the signer's key sign CRLs.
func (q *inquiry) signerSearches(signer *x509.Certificate, issuers path) (searches []*search) {
	for _, c := range q.certificates {
		if crl.SameSigner(c, signer) && crl.MaySign(c) {
			above := reachable(slices.Concat(issuers, q.certificates), path{c})
			searches = append(searches, &search{leaf: c, anchors: path{issuers.anchor()}, intermediates: above})
		}
	}
	return searches
}

// unfitToSign reports whether a path that starts at the signer of a CRL is too long,
// breaks a name constraint, or has a key outside the algorithm set.
func (q *inquiry) unfitToSign(p path) bool {
	outsideSet := func(c *x509.Certificate) bool { return !q.cfg.TLS.Algorithms.AllowsIssuer(c.PublicKey) }
	return p.checkLength() != nil || p.checkConstraints() != nil || slices.ContainsFunc(p, outsideSet)
}

// crlsFor returns a configured certificate's path, and the complete CRLs that can vouch
// for what it has issued. The path is nil if it can issue nothing at present.
func crlsFor(cfg *conf.Config, ca *conf.CA, issuer *x509.Certificate, now time.Time) ([]*x509.Certificate, []Series) {
	q := newInquiry(cfg, nil, now)
	paths := newSearch(ca.Certificates, path{issuer}).signedPaths(q.now)
	signsCertificates := issuer.IsCA || issuer.Version < 3
	if !signsCertificates || len(paths) == 0 || !paths[0].inDate(q.now) {
		return nil, nil
	}
	return paths[0], slices.DeleteFunc(seriesFrom(q.ownersFor(ca, paths[0]), issuer.RawSubject), func(one Series) bool {
		signer := q.authorize(ca, one.Issuer, paths[0])
		return one.IsDelta() || !signer.entitled || signer.standing.level == uncovered
	})
}

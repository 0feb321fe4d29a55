package trust

import (
	"crypto/x509"
	"slices"

	"telnetsd/conf"
	"telnetsd/conf/crl"
)

// authorization is the right of a key to report on the certificates that were
// issued under its name, by itself or by another key of the same CA.
type authorization struct {
	// related means that the key was certified under the same anchor as those
	// certificates. Its lists can then revoke them.
	related bool
	// entitled means that a certificate for the key is also valid and not revoked.
	// Its lists can then vouch for them too.
	entitled bool
	// standing is that of the key's certificate. What its lists vouch for stands no better.
	standing standing
}

type signerKey struct {
	ca             *conf.CA
	signer, anchor *x509.Certificate
}

// authorize finds the right of a list's signer over a certificate with these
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
	// While a key is examined its own lists cannot vouch for it, which also ends the recursion.
	q.signers[key] = authorization{related: true}
	// The issuer's own key is related even if its certificate on this path may not sign lists.
	result := authorization{related: crl.SameSigner(issuers[0], signer)}
	var valid []path
	for _, c := range q.certificates {
		if isSigner(c) {
			above := reachable(slices.Concat(issuers, q.certificates), path{c})
			s := &search{leaf: c, anchors: path{key.anchor}, intermediates: above}
			paths, _ := s.paths(x509.ExtKeyUsageAny, q.now)
			valid = append(valid, slices.DeleteFunc(paths, q.unfitToSign)...)
			result.related = result.related || len(valid) > 0 || len(s.lineages(q.now)) > 0
		}
	}
	result.standing = best(valid, func(p path) standing { return q.judgePath(ca, p) })
	result.entitled = len(valid) > 0 && result.standing.level != revoked
	q.signers[key] = result
	return result
}

// unfitToSign reports whether a path that starts at the signer of a list is too long,
// breaks a name constraint, or has a key outside the algorithm set.
func (q *inquiry) unfitToSign(p path) bool {
	outsideSet := func(c *x509.Certificate) bool { return !q.cfg.TLS.Algorithms.AllowsIssuer(c.PublicKey) }
	return p.checkLength() != nil || p.checkConstraints() != nil || slices.ContainsFunc(p, outsideSet)
}

package trust

import (
	"crypto/x509"
	"iter"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/reason"
)

// configured returns the certificates of every client_ca.
func configured(cas []conf.CA) (all []*x509.Certificate) {
	for i := range cas {
		all = append(all, cas[i].Certificates...)
	}
	return all
}

// complete returns the leaf, and every certificate by which signatures lead from it to a
// client_ca, whether the client sent it or some client_ca holds it. Configured roots are
// left out. If signatures lead to no client_ca, it returns nil.
//
// It works down from the configured certificates first, so that no key of a stranger's is
// used, and nothing that a stranger has made can use up crypto/x509's budget for a search.
func complete(cas []conf.CA, presented []*x509.Certificate) []*x509.Certificate {
	known := reachable(configured(cas), presented)
	signed := slices.Clone(known)
	for i := 0; i < len(signed); i++ {
		for _, c := range presented[1:] {
			if !slices.ContainsFunc(signed, c.Equal) && issuedBy(c, signed[i]) {
				signed = append(signed, c)
			}
		}
	}
	chain := []*x509.Certificate{presented[0]}
	anchored := slices.ContainsFunc(known, chain[0].Equal)
	for i := 0; i < len(chain); i++ {
		for j, issuer := range signed {
			isRoot := j < len(known) && selfIssued(issuer) && isAnchor(issuer, signed)
			if isRoot && anchored || slices.ContainsFunc(chain, issuer.Equal) || !issuedBy(chain[i], issuer) {
				continue
			}
			anchored = true
			if !isRoot {
				chain = append(chain, issuer)
			}
		}
	}
	if !anchored {
		return nil
	}
	return chain
}

func issuedBy(c, issuer *x509.Certificate) bool {
	return crl.SameName(c.RawIssuer, issuer.RawSubject) && c.CheckSignatureFrom(issuer) == nil
}

// encode returns a completed chain in DER. If it has outgrown the bounds on what a
// client may send, only the certificates that the client did send are kept.
func encode(chain, presented []*x509.Certificate) (der [][]byte) {
	tooLarge := func(c *x509.Certificate) bool { return len(c.Raw) > maxCertificateSize || checkKeySize(c) != nil }
	fits := len(chain) <= maxChain && !slices.ContainsFunc(chain, tooLarge)
	for _, c := range chain {
		if fits || slices.ContainsFunc(presented, c.Equal) {
			der = append(der, c.Raw)
		}
	}
	return der
}

// continuations yields each client_ca that holds issuers of a path's anchor, with the
// paths from that anchor up to its own. They consist of configured certificates alone,
// so they are the same whatever a client sends.
func continuations(cas []conf.CA, p path, now time.Time) iter.Seq2[*conf.CA, []path] {
	return func(yield func(*conf.CA, []path) bool) {
		all := configured(cas)
		if !hasIssuerAmong(p.anchor(), all) {
			return
		}
		ancestors := append(path{p.anchor()}, reachable(all, path{p.anchor()})...)
		for i := range cas {
			above := newSearch(cas[i].Certificates, ancestors)
			above.anchors = slices.DeleteFunc(above.anchors, p.anchor().Equal)
			if rests := above.signedPaths(now); len(rests) > 0 && !yield(&cas[i], rests) {
				return
			}
		}
	}
}

// checkAbove holds a path to the constraints of the CAs above its anchor that other
// blocks hold, so that a block for an intermediate is no way round its root's constraints.
func (p path) checkAbove(cas []conf.CA, now time.Time) error {
	for _, rests := range continuations(cas, p, now) {
		var err error
		allows := func(rest path) bool {
			err = slices.Concat(p, rest[1:]).checkLimits(now)
			return err == nil || !rest.inDate(now)
		}
		if !slices.ContainsFunc(rests, allows) {
			return err
		}
	}
	return nil
}

// checkLimits applies the limits on length and on names to exactly this path.
func (p path) checkLimits(now time.Time) error {
	if err := p.checkLength(); err != nil {
		return err
	}
	s := &search{leaf: p[0], intermediates: p[1 : len(p)-1], anchors: path{p.anchor()}}
	if _, err := s.paths(x509.ExtKeyUsageAny, now); err != nil {
		err = s.diagnose(err, &conf.CA{AllowNoUsage: true}, now)
		if reason.Of(err, reason.CertUntrusted).Code == reason.CertNameConstraint {
			return err
		}
	}
	return p.checkConstraints()
}

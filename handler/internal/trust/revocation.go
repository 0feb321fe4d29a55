package trust

import (
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/reason"
)

// level ranks what the CRLs say, from the best to the worst. Revocation is
// the worst, since only it ends open sessions.
type level int

const (
	clean level = iota
	warned
	unreadable
	uncovered
	stale
	revoked
)

// standing is what the CRLs say of a certificate or of a path.
type standing struct {
	level  level
	detail string
}

// err returns the refusal, or nil if the standing admits.
func (s standing) err() error {
	switch s.level {
	case clean, warned:
		return nil
	case unreadable:
		return unreadableError{reason.CRLMissing.Errorf("%s", s.detail)}
	case uncovered:
		return reason.CRLMissing.Errorf("%s", s.detail)
	case stale:
		return reason.CRLStale.Errorf("%s", s.detail)
	}
	return reason.CertRevoked.Errorf("%s", s.detail)
}

func worse(a, b standing) standing {
	if b.level > a.level {
		return b
	}
	return a
}

// best returns the best standing of any of the items, and a clean one for none.
func best[T any](items []T, judge func(T) standing) (least standing) {
	for i, item := range items {
		if s := judge(item); i == 0 || s.level < least.level {
			least = s
		}
	}
	return least
}

// inquiry asks the CRLs about paths, as RFC 5280 section 6.3 describes. It
// draws on the certificates and CRLs of every client_ca, so that no block is a
// way round another.
type inquiry struct {
	cfg          *conf.Config
	now          time.Time
	certificates []*x509.Certificate
	signers      map[signerKey]authorization
}

func newInquiry(cfg *conf.Config, now time.Time) *inquiry {
	return &inquiry{cfg: cfg, now: now, certificates: Configured(cfg.CAs), signers: map[signerKey]authorization{}}
}

// admit judges each client_ca by its best path; paths[i] holds those under cfg.CAs[i].
// A refusal under any one of them refuses the client, since otherwise a second
// client_ca for the same root would undo the first one's CRL.
func (q *inquiry) admit(paths [][]path) (Client, error) {
	var client Client
	var worst standing
	for i := range q.cfg.CAs {
		if len(paths[i]) == 0 {
			continue
		}
		ca := &q.cfg.CAs[i]
		client.CAs = append(client.CAs, ca.Name)
		worst = worse(worst, best(paths[i], func(p path) standing {
			s := q.withAncestors(ca, p)
			if s.level <= unreadable && p.expires().After(client.Expires) {
				client.Expires = p.expires()
			}
			return s
		}))
	}
	if worst.level > unreadable {
		return Client{}, worst.err()
	}
	client.Warning = worst.detail
	return client, worst.err()
}

// withAncestors judges a path, and also its continuation under each client_ca that
// holds the issuers of its anchor, even one that does not vouch for the client.
func (q *inquiry) withAncestors(ca *conf.CA, p path) standing {
	s := q.judgePath(ca, p)
	for other, rests := range continuations(q.cfg.CAs, p, q.now) {
		s = worse(s, best(rests, func(rest path) standing {
			longer := q.judgePath(other, slices.Concat(p, rest[1:]))
			// The CRL of a CA that has expired still revokes, but may be stale or missing.
			if longer.level != revoked && !rest.inDate(q.now) {
				return standing{}
			}
			return longer
		}))
	}
	return s
}

// judgePath returns the worst standing of the certificates on a path.
func (q *inquiry) judgePath(ca *conf.CA, p path) (s standing) {
	for i := range p {
		s = worse(s, q.judge(ca, p[i:]))
	}
	return s
}

// judge returns the standing of the first certificate of a path.
func (q *inquiry) judge(ca *conf.CA, p path) standing {
	c := p[0]
	if len(p) == 1 {
		return q.judgeAnchor(ca, c)
	}
	owners := q.ownersFor(ca, p[1:])
	// covering holds the CRLs that cover c, and states the standing that each would give
	// it. revokeOnly holds those that can revoke c but cannot vouch for it.
	var covering, revokeOnly []Series
	var states []standing
	var s standing
	for _, one := range SeriesFrom(owners, c.RawIssuer) {
		signer := q.authorize(ca, one.Issuer, p[1:])
		switch {
		case signer.entitled && one.Includes(c):
			state := worse(signer.standing, one.judgeFreshness(ca, c, q.now))
			covering, states = append(covering, one), append(states, state)
			// A CRL from the key that signed c must be current. A CRL from another
			// key of the same CA may be stale, as long as a better one covers c.
			if one.Covers(p[1]) {
				s = worse(s, state)
			}
			s = worse(s, one.revokes(c))
		case signer.entitled:
			s = worse(s, one.revokes(c))
		case signer.related || one.Owner == ca:
			revokeOnly = append(revokeOnly, one)
		}
	}
	coverage := best(states, func(s standing) standing { return s })
	var doubt standing
	for _, owner := range owners {
		doubt = worse(doubt, judgeUnreadable(owner, p, covering, underOfflineRoot(ca, p), q.now))
	}
	// The CRL that seems to be lacking may be the one that cannot be read.
	if len(covering) == 0 && doubt.level != unreadable {
		coverage = judgeUncovered(ca, p)
	}
	// Where no CRL covers c, the dates of these count too. Their entries count
	// unless the CRL has expired and a usable one covers c.
	for _, one := range revokeOnly {
		if len(covering) == 0 && one.Includes(c) {
			s = worse(s, one.judgeDates(ca, q.now))
		}
		if len(covering) == 0 || coverage.level > warned || !one.Expired(q.now) {
			s = worse(s, one.revokes(c))
		}
	}
	return worse(worse(coverage, s), doubt)
}

// judgeAnchor returns the standing of an anchor. No CRL has to cover an anchor, but
// it is revoked if its own client_ca holds a CRL from its issuer's name that names it.
// A root whose own CRL names it may merely have given its serial to another
// certificate too, so that entry counts only under missing_crl = "refuse".
func (q *inquiry) judgeAnchor(ca *conf.CA, anchor *x509.Certificate) (s standing) {
	if SelfIssued(anchor) && !ca.RefuseMissing {
		return s
	}
	for _, one := range SeriesFrom([]*conf.CA{ca}, anchor.RawIssuer) {
		if !SelfIssued(anchor) || one.Covers(anchor) {
			s = worse(s, one.revokes(anchor))
		}
	}
	return s
}

// ownersFor returns the blocks whose CRLs could report on a certificate that has these
// issuers and is judged under ca. No other block's CRL files are touched.
func (q *inquiry) ownersFor(ca *conf.CA, issuers path) (owners []*conf.CA) {
	for i := range q.cfg.CAs {
		owner := &q.cfg.CAs[i]
		maySign := func(signer *x509.Certificate) bool {
			return crl.SameName(signer.RawSubject, issuers[0].RawSubject) && (owner == ca || q.related(signer, issuers))
		}
		if hasCRLs(owner) && slices.ContainsFunc(owner.Certificates, maySign) {
			owners = append(owners, owner)
		}
	}
	return owners
}

func hasCRLs(ca *conf.CA) bool { return len(ca.CRLs)+len(ca.CRLFiles) > 0 }

// DoesWithoutCRLs reports whether a client_ca has no CRLs and demands none.
// telnetsctl check points that out, so a login does not warn of it again.
func DoesWithoutCRLs(ca *conf.CA) bool { return !hasCRLs(ca) && !ca.RefuseMissing }

// underOfflineRoot reports whether offline_root exempts a path's first certificate from
// having a CRL.
func underOfflineRoot(ca *conf.CA, p path) bool {
	return ca.OfflineRoot && len(p) > 1 && p[0].IsCA && crl.SameName(p[0].RawIssuer, p.anchor().RawSubject)
}

// judgeUncovered returns the standing of a path's first certificate, which no CRL covers.
func judgeUncovered(ca *conf.CA, p path) standing {
	c := p[0]
	if underOfflineRoot(ca, p) || DoesWithoutCRLs(ca) {
		return standing{}
	}
	detail := fmt.Sprintf("client_ca %q has no CRL from %s that covers %s",
		ca.Name, NameOf(c.RawIssuer), NameOf(c.RawSubject))
	if partition := crl.Partition(c); partition != "" {
		detail += ", whose CRL is at " + partition
	}
	if ca.RefuseMissing {
		return standing{uncovered, detail + `; add that CRL and its signer's certificate, or set missing_crl = "warn"`}
	}
	return standing{warned, detail + ", so a revocation would be missed; add that CRL and its signer's certificate"}
}

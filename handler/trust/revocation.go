package trust

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/reason"
)

// ErrCRLUnreadable is in the chain of a refusal whose only cause is a CRL file of the client's
// CA that is missing, damaged, unsafe or does not answer. Its code is crl_missing.
// No CRL that could be read revokes the client.
var ErrCRLUnreadable = errors.New("a CRL cannot be read")

// unreadableError is a refusal that also matches ErrCRLUnreadable.
type unreadableError struct{ error }

func (e unreadableError) Unwrap() []error { return []error{e.error, ErrCRLUnreadable} }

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
	leaf         *x509.Certificate // the client's certificate, if there is a client
	certificates []*x509.Certificate
	signers      map[signerKey]authorization
}

func newInquiry(cfg *conf.Config, leaf *x509.Certificate, now time.Time) *inquiry {
	return &inquiry{cfg, now, leaf, configured(cfg.CAs), map[signerKey]authorization{}}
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
	// covering holds the standing that each CRL which covers c would give it. outOfScope holds the CRLs
	// that could vouch for c but for their scope, and revokeOnly those whose signer can only revoke it.
	var covering []standing
	var outOfScope, revokeOnly []Series
	var s standing
	for _, one := range seriesFrom(owners, c.RawIssuer) {
		signer := q.authorize(ca, one.Issuer, p[1:])
		switch {
		case signer.entitled && one.Includes(c):
			state := worse(signer.standing, one.judgeFreshness(ca, c, q.now))
			covering = append(covering, state)
			// A CRL from the key that signed c must be current. A CRL from another
			// key of the same CA may be stale, as long as a better one covers c.
			if one.Covers(p[1]) {
				s = worse(s, state)
			}
			s = worse(s, one.revokes(c))
		case signer.entitled:
			outOfScope = append(outOfScope, one)
			s = worse(s, one.revokes(c))
		case signer.related || one.Owner == ca:
			revokeOnly = append(revokeOnly, one)
		}
	}
	coverage, doubt := best(covering, func(s standing) standing { return s }), judgeUnreadable(owners)
	// The CRL that seems to be lacking may be the one that cannot be read.
	if len(covering) == 0 && doubt.level == clean {
		coverage = q.judgeUncovered(ca, p, outOfScope)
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

// judgeUnreadable refuses if one of these blocks has a CRL file that cannot be read.
// Such a file does not say whose CRL it is, so it may revoke any client of its block.
func judgeUnreadable(owners []*conf.CA) standing {
	for _, owner := range owners {
		if _, faults := owner.ReadCRLs(); len(faults) > 0 {
			return standing{unreadable, fmt.Sprintf("client_ca %q cannot read a CRL: %v; %s",
				owner.Name, faults[0], refreshCure)}
		}
	}
	return standing{}
}

// judgeAnchor returns the standing of an anchor. No CRL has to cover an anchor, but
// it is revoked if its own client_ca holds a CRL from its issuer's name that names it.
// A root whose own CRL names it may merely have given its serial to another
// certificate too, so that entry counts only under missing_crl = "refuse".
func (q *inquiry) judgeAnchor(ca *conf.CA, anchor *x509.Certificate) (s standing) {
	if selfIssued(anchor) && !ca.RefuseMissing {
		return s
	}
	for _, one := range seriesFrom([]*conf.CA{ca}, anchor.RawIssuer) {
		if !selfIssued(anchor) || one.Covers(anchor) {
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

// doesWithoutCRLs reports whether a client_ca has no CRLs and demands none.
// telnetsctl check points that out, so a login does not warn of it again.
func doesWithoutCRLs(ca *conf.CA) bool { return !hasCRLs(ca) && !ca.RefuseMissing }

// isRootsCA reports whether a path starts at a CA that its anchor has issued, which is what
// offline_root exempts from having a CRL. A client's own certificate is never that, whatever it says.
func (q *inquiry) isRootsCA(p path) bool {
	return p[0].IsCA && !p[0].Equal(q.leaf) && crl.SameName(p[0].RawIssuer, p.anchor().RawSubject)
}

// judgeUncovered returns the standing of a path's first certificate, which no CRL covers.
// others holds its issuer's CRLs for other scopes.
func (q *inquiry) judgeUncovered(ca *conf.CA, p path, others []Series) (s standing) {
	c, points := p[0], crl.Partition(p[0])
	if ca.OfflineRoot && q.isRootsCA(p) || doesWithoutCRLs(ca) {
		return s
	}
	cause := fmt.Sprintf("client_ca %q has no CRL from %s that covers %s",
		ca.Name, nameOf(c.RawIssuer), nameOf(c.RawSubject))
	cure := "add that CRL and its signer's certificate"
	if points != "" {
		cause += ", whose CRL is at " + points
	}
	if strings.HasPrefix(strings.ToLower(points), `"ldap`) {
		cure += " (telnetsctl crl fetch cannot read ldap:, so give it an HTTP address of that CRL, or copy the CRL in)"
	}
	i := slices.IndexFunc(others, func(one Series) bool { return one.MissesByPoint(c) })
	switch {
	case i >= 0 && points == "":
		cause += fmt.Sprintf(", which names no distribution point; %s covers only %s", others[i].File, others[i].Scope)
		// A CA whose certificates name no point, as step-ca's do not, means this CRL
		// for them all. It cannot vouch for them, but it must not be stale either.
		s, cure = others[i].judgeDates(ca, q.now), PointCure
	case i >= 0:
		cause += fmt.Sprintf("; %s covers only %s", others[i].File, others[i].Scope)
		cure += ", or " + PointCure
	}
	if q.isRootsCA(p) {
		cure += ", or set offline_root = true if the root publishes no CRL"
	}
	if ca.RefuseMissing {
		return worse(standing{uncovered, cause + "; " + cure + `, or set missing_crl = "warn"`}, s)
	}
	return worse(standing{warned, cause + ", so a revocation could be missed; " + cure}, s)
}

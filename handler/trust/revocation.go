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

// level ranks what the lists (CRLs) say, from the best to the worst. Revocation is
// the worst, since only it ends open sessions.
type level int

const (
	clean level = iota
	warned
	uncovered
	stale
	revoked
)

// standing is what the lists say of a certificate or of a path.
type standing struct {
	level  level
	detail string
}

// err returns the refusal, or nil if the standing admits.
func (s standing) err() error {
	switch s.level {
	case clean, warned:
		return nil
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

// inquiry asks the lists about paths, as RFC 5280 section 6.3 describes. It
// draws on the certificates and lists of every client_ca, so that no block is a
// way round another.
type inquiry struct {
	cfg          *conf.Config
	now          time.Time
	certificates []*x509.Certificate
	series       []series
	signers      map[signerKey]authorization
}

func newInquiry(cfg *conf.Config, now time.Time) *inquiry {
	q := &inquiry{cfg: cfg, now: now, series: allSeries(cfg.CAs), signers: map[signerKey]authorization{}}
	for i := range cfg.CAs {
		q.certificates = append(q.certificates, cfg.CAs[i].Certificates...)
	}
	return q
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
			if s.level <= warned && p.expires().After(client.Expires) {
				client.Expires = p.expires()
			}
			return s
		}))
	}
	if err := worst.err(); err != nil {
		return Client{}, err
	}
	client.Warning = worst.detail
	return client, nil
}

// withAncestors judges a path, and also its continuation under each client_ca
// that holds the issuers of its anchor. A client thus gains nothing by leaving
// an intermediate out of its chain.
func (q *inquiry) withAncestors(ca *conf.CA, p path) standing {
	s := q.judgePath(ca, p)
	if !hasIssuerAmong(p.anchor(), q.certificates) {
		return s
	}
	ancestors := reachable(q.certificates, path{p.anchor()})
	for i := range q.cfg.CAs {
		other := &q.cfg.CAs[i]
		above := newSearch(other.Certificates, append(path{p.anchor()}, ancestors...))
		above.anchors = slices.DeleteFunc(above.anchors, p.anchor().Equal)
		s = worse(s, best(above.lineages(q.now), func(rest path) standing {
			longer := q.judgePath(other, slices.Concat(p, rest[1:]))
			// The list of a CA that has expired still revokes, but may be stale or missing.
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
	// covering holds the standing that each list which covers c would give it,
	// and revokeOnly the lists that can revoke c but cannot vouch for it.
	var covering []standing
	var revokeOnly []series
	var s standing
	for _, list := range q.listsFrom(c.RawIssuer) {
		signer := q.authorize(ca, list.Issuer, p[1:])
		switch {
		case signer.entitled && list.covers(c):
			state := worse(signer.standing, list.judgeFreshness(ca, c, q.now))
			covering = append(covering, state)
			// A list from the key that signed c must be current. A list from another
			// key of the same CA may be stale, as long as a better one covers c.
			if list.Covers(p[1]) {
				s = worse(s, state)
			}
			s = worse(s, list.revokes(c))
		case signer.entitled:
			s = worse(s, list.revokes(c))
		case signer.related || list.owner == ca:
			revokeOnly = append(revokeOnly, list)
		}
	}
	coverage := best(covering, func(s standing) standing { return s })
	if len(covering) == 0 {
		coverage = judgeUncovered(ca, p)
	}
	// Where no list covers c, the dates of these lists count too. Their entries count
	// unless the list has expired and a usable one covers c.
	for _, list := range revokeOnly {
		if len(covering) == 0 && list.covers(c) {
			s = worse(s, list.judgeDates(ca, q.now))
		}
		if len(covering) == 0 || coverage.level > warned || !list.Expired(q.now) {
			s = worse(s, list.revokes(c))
		}
	}
	return worse(coverage, s)
}

// judgeAnchor returns the standing of an anchor. No list has to cover an anchor, but
// it is revoked if its own client_ca holds a list from its issuer's name that names it.
// A root whose own list names it may merely have given its serial to another
// certificate too, so that entry counts only under missing_crl = "refuse".
func (q *inquiry) judgeAnchor(ca *conf.CA, anchor *x509.Certificate) (s standing) {
	for _, list := range q.listsFrom(anchor.RawIssuer) {
		if list.owner == ca && (!selfIssued(anchor) || ca.RefuseMissing && list.Covers(anchor)) {
			s = worse(s, list.revokes(anchor))
		}
	}
	return s
}

// listsFrom returns the lists that were issued under a name.
func (q *inquiry) listsFrom(name []byte) []series {
	return slices.DeleteFunc(slices.Clone(q.series), func(list series) bool {
		return !crl.SameName(list.Issuer.RawSubject, name)
	})
}

// doesWithoutLists reports whether a client_ca has no lists and demands none.
// telnetsctl check points that out, so a login does not warn of it again.
func doesWithoutLists(ca *conf.CA) bool { return len(ca.CRLs) == 0 && !ca.RefuseMissing }

// judgeUncovered returns the standing of a path's first certificate, which no list covers.
func judgeUncovered(ca *conf.CA, p path) standing {
	c := p[0]
	if ca.OfflineRoot && c.IsCA && crl.SameName(c.RawIssuer, p.anchor().RawSubject) {
		return standing{}
	}
	if doesWithoutLists(ca) {
		return standing{}
	}
	detail := fmt.Sprintf("client_ca %q has no CRL from %s that covers %s",
		ca.Name, nameOf(c.RawIssuer), nameOf(c.RawSubject))
	if partition := crl.Partition(c); partition != "" {
		detail += ", whose list is at " + partition
	}
	if ca.RefuseMissing {
		return standing{uncovered, detail + `; add that CRL and its signer's certificate, or set missing_crl = "warn"`}
	}
	return standing{warned, detail + ", so a revocation would be missed; add that CRL and its signer's certificate"}
}

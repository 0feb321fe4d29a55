package trust

import (
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/crl"
)

// refreshCure is the advice for a CRL that is stale or cannot be read.
const refreshCure = "replace it (telnetsctl renew, or telnetsctl crl fetch)"

// PointCure is the advice for a certificate that does not name the distribution point of its CA's CRL.
const PointCure = "issue certificates that name that distribution point, without a cRLIssuer (step-ca: crlDistributionPoints in the template)"

// Series is a complete CRL with its deltas, or a delta that has no complete
// CRL. Such a delta revokes, but covers nothing.
type Series struct {
	conf.CRL
	Owner *conf.CA
	// These are the deltas with the CRL's signer and scope. A delta is overtaken if
	// the CRL has caught up with it, and is otherwise an update.
	Updates, overtaken []conf.CRL
}

// seriesFrom returns the CRLs that these blocks hold from the issuer of that name, or from
// every issuer if the name is nil.
func seriesFrom(owners []*conf.CA, name []byte) []Series {
	var all, deltas []Series
	for _, owner := range owners {
		crls, _ := owner.ReadCRLs() // judgeUnreadable deals with the faults.
		for _, one := range crls {
			switch {
			case name != nil && !crl.SameName(one.Issuer.RawSubject, name):
			case one.IsDelta():
				deltas = append(deltas, Series{CRL: one, Owner: owner})
			default:
				all = append(all, Series{CRL: one, Owner: owner})
			}
		}
	}
	for _, delta := range deltas {
		if !slices.ContainsFunc(all, func(s Series) bool { return delta.IsDeltaOf(s.List) }) {
			all = append(all, delta)
		}
		for i := range all {
			switch s := &all[i]; {
			case !delta.IsDeltaOf(s.List):
			case delta.IsOvertakenBy(s.List):
				s.overtaken = append(s.overtaken, delta.CRL)
			default:
				s.Updates = append(s.Updates, delta.CRL)
			}
		}
	}
	return all
}

// Includes reports whether the series covers a certificate of its issuer.
func (s Series) Includes(c *x509.Certificate) bool { return !s.IsDelta() && s.Scope.Includes(c) }

// MissesByPoint reports whether a series that does not cover c would do so if c named its distribution point.
func (s Series) MissesByPoint(c *x509.Certificate) bool {
	return !s.IsDelta() && crl.Scope{OnlyUsers: s.Scope.OnlyUsers, OnlyCAs: s.Scope.OnlyCAs}.Includes(c)
}

// revokes returns a revoked standing if the series names c, and otherwise a clean one.
// An entry counts whatever the CRL's dates and scope: a CA uses a serial once, so
// the entry can mean no other certificate. An entry of the complete CRL is taken
// back only if every update says so. In an overtaken delta a revocation still
// counts, but a hold has lapsed.
func (s Series) revokes(c *x509.Certificate) standing {
	listed := func(one conf.CRL, least crl.Status) standing {
		status, since := one.Find(c.SerialNumber)
		if status < least {
			return standing{}
		}
		return standing{revoked, fmt.Sprintf("%s (serial %x) was revoked on %s, says %s; issue a new certificate",
			nameOf(c.RawSubject), c.SerialNumber, dateOf(since), one.File)}
	}
	if s.IsDelta() {
		return listed(s.CRL, crl.Held)
	}
	var found standing
	for _, delta := range s.overtaken {
		found = worse(found, listed(delta, crl.Final))
	}
	removed := len(s.Updates) > 0
	for _, delta := range s.Updates {
		found = worse(found, listed(delta, crl.Held))
		status, _ := delta.Find(c.SerialNumber)
		removed = removed && status == crl.Removed && !delta.Outruns(s.List)
	}
	if removed {
		return found
	}
	return worse(found, listed(s.CRL, crl.Removed))
}

// judgeFreshness says how far the series can be relied on for a certificate that it covers.
func (s Series) judgeFreshness(ca *conf.CA, c *x509.Certificate, now time.Time) standing {
	state := s.judgeDates(ca, now)
	if (s.NamesDelta || crl.NamesDelta(c)) && s.LacksDelta(now) {
		return worse(state, standing{warned, fmt.Sprintf("the CRL %s has no current delta CRL, so the latest revocations are missed; add one to crls and crl_urls",
			s.File)})
	}
	return state
}

// LacksDelta reports whether the series has no delta, or only deltas that the
// complete CRL has overtaken and that have expired since.
func (s Series) LacksDelta(now time.Time) bool {
	return len(s.Updates) == 0 &&
		!slices.ContainsFunc(s.overtaken, func(delta conf.CRL) bool { return !delta.Expired(now) })
}

// judgeDates returns a clean standing for a current series. A stale one refuses unless the
// client_ca that holds it bears with that. If ca, which relies on the series, has
// missing_crl = "refuse", it must bear with it as well.
func (s Series) judgeDates(ca *conf.CA, now time.Time) standing {
	bears := func(block *conf.CA) bool { return block.WarnStale || s.staleness(now, block.CRLGrace) == "" }
	fault := s.staleness(now, 0)
	switch {
	case fault == "":
		return standing{}
	case bears(s.Owner) && (bears(ca) || !ca.RefuseMissing):
		return standing{warned, fault + "; " + refreshCure}
	}
	return standing{stale, fault + "; " + refreshCure + `, or set stale_crl = "warn"`}
}

// staleness says why the series is not current, even with some grace, and is empty if it is.
func (s Series) staleness(now time.Time, grace time.Duration) string {
	for _, one := range append([]conf.CRL{s.CRL}, s.Updates...) {
		if one.IsDeltaOf(s.List) && one.Outruns(s.List) {
			return fmt.Sprintf("the CRL %s is older than number %v, from which the delta %s starts",
				s.File, one.BaseNumber, one.File)
		}
		if err := one.CheckDatesWithin(now, grace); err != nil {
			return fmt.Sprintf("the CRL %s %v", one.File, err)
		}
	}
	return ""
}

package trust

import (
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/crl"
)

// Gap is a way in which a configuration can miss a revocation.
type Gap struct {
	conf.Diagnostic
	Refuses bool // whether the server turns clients away for it
	// Chosen means that the client_ca has no CRL at all, and does not insist on one.
	Chosen bool
}

// Gaps names each issuer that has no CRL, and each CRL that lacks its delta or
// its base. It cannot know the CAs that only clients send, or the partitions
// that their certificates name; the audit record of a handshake reports on those.
func Gaps(cfg *conf.Config, now time.Time) (gaps []Gap) {
	for i := range cfg.CAs {
		ca := &cfg.CAs[i]
		for _, issuer := range ca.Certificates {
			gap, found := issuerGap(cfg, ca, issuer, now)
			if found && !slices.Contains(gaps, gap) {
				gaps = append(gaps, gap)
			}
		}
	}
	var owners []*conf.CA
	for i := range cfg.CAs {
		owners = append(owners, &cfg.CAs[i])
	}
	for _, one := range seriesFrom(owners, nil) {
		if gap, found := seriesGap(one, now); found {
			gaps = append(gaps, gap)
		}
	}
	return gaps
}

// LooseEnds returns the CAs of a block that are no roots, and whose issuer no block holds.
func LooseEnds(cfg *conf.Config, ca *conf.CA) []*x509.Certificate {
	all := configured(cfg.CAs)
	return slices.DeleteFunc(slices.Clone(ca.Certificates), func(c *x509.Certificate) bool {
		isIssuer := func(other *x509.Certificate) bool { return namesIssuer(c, other) }
		return !c.IsCA || slices.ContainsFunc(all, isIssuer)
	})
}

// Covered returns the keys of a client_ca whose certificates within a scope these CRLs would
// cover, in place of its own. It leaves out other blocks, and whether a CRL is current.
func Covered(ca conf.CA, crls []*crl.List, scope crl.Scope, now time.Time) (keys []*x509.Certificate) {
	ca = conf.CA{Certificates: ca.Certificates, OfflineRoot: ca.OfflineRoot, RefuseMissing: true, WarnStale: true}
	for _, one := range crls {
		ca.CRLs = append(ca.CRLs, conf.CRL{List: one})
	}
	cfg := &conf.Config{CAs: []conf.CA{ca}, TLS: conf.TLS{Algorithms: conf.Interop}}
	spans := func(one Series) bool { return one.Scope.Equal(scope) || one.Scope.Equal(crl.Scope{}) }
	for _, issuer := range ca.Certificates {
		if _, found := crlsFor(cfg, &cfg.CAs[0], issuer, now); slices.ContainsFunc(found, spans) {
			keys = append(keys, issuer)
		}
	}
	return keys
}

// issuerGap returns the gap, if there is one, in the CRLs of one CA. A CA that has
// issued no other CA of the configuration is assumed to issue to clients.
func issuerGap(cfg *conf.Config, ca *conf.CA, issuer *x509.Certificate, now time.Time) (Gap, bool) {
	p, crls := crlsFor(cfg, ca, issuer, now)
	if p == nil {
		return Gap{}, false
	}
	below := slices.DeleteFunc(configured(cfg.CAs), func(c *x509.Certificate) bool {
		return !c.IsCA || crl.SameSigner(c, issuer) || !namesIssuer(c, issuer) || selfSigned(c)
	})
	issuesCAs := slices.ContainsFunc(below, func(c *x509.Certificate) bool { return !selfIssued(c) })
	isRoot := crl.SameName(issuer.RawSubject, p[len(p)-1].RawSubject)
	unlisted := slices.IndexFunc(below, func(c *x509.Certificate) bool {
		return !slices.ContainsFunc(crls, func(one Series) bool { return one.Includes(c) })
	})

	var what string
	cure := "add its CRL to crls"
	switch {
	case !issuesCAs && !slices.ContainsFunc(crls, func(one Series) bool { return !one.Scope.OnlyCAs }):
		what = "the clients that it issued"
		cure += "; if a CA below it issues to the clients, add that CA to certificate, with its CRL"
	case unlisted < 0, isRoot && ca.OfflineRoot:
		return Gap{}, false
	default:
		what = nameOf(below[unlisted].RawSubject)
		missesByPoint := func(one Series) bool { return one.MissesByPoint(below[unlisted]) }
		if i := slices.IndexFunc(crls, missesByPoint); i >= 0 {
			what += fmt.Sprintf(" (%s covers only %s)", crls[i].File, crls[i].Scope)
			cure += ", or " + PointCure
		}
		if isRoot {
			cure += ", or set offline_root = true if it publishes none on purpose"
		}
	}
	outcome := "a revocation would be missed"
	if ca.RefuseMissing {
		outcome = "they are refused as crl_missing"
		if issuesCAs {
			outcome = "that CA's clients are refused as crl_missing"
		}
	}
	message := fmt.Sprintf("client_ca %q has no CRL from %s that covers %s, so %s",
		ca.Name, describeIssuer(issuer, ca), what, outcome)
	return Gap{
		Diagnostic: conf.Diagnostic{Position: ca.Position, Message: message, Suggestion: cure},
		Refuses:    ca.RefuseMissing,
		Chosen:     doesWithoutCRLs(ca),
	}, true
}

// describeIssuer adds the serial where a CA has several keys under one name.
func describeIssuer(issuer *x509.Certificate, ca *conf.CA) string {
	for _, c := range ca.Certificates {
		if crl.SameName(c.RawSubject, issuer.RawSubject) && !crl.SameSigner(c, issuer) {
			return fmt.Sprintf("%s (serial %x)", nameOf(issuer.RawSubject), issuer.SerialNumber)
		}
	}
	return nameOf(issuer.RawSubject)
}

func seriesGap(s Series, now time.Time) (gap Gap, found bool) {
	gap.Position = conf.Position{File: s.File}
	ahead := slices.IndexFunc(s.Updates, func(delta conf.CRL) bool { return delta.Outruns(s.List) })
	switch {
	case s.IsDelta():
		gap.Message = "this delta CRL has no complete CRL with its signer and scope, so it covers nobody"
		gap.Suggestion = "add the complete CRL to crls"
	case ahead >= 0:
		gap.Message = fmt.Sprintf("the CRL is stale: the delta %s starts from number %v, which is later",
			s.Updates[ahead].File, s.Updates[ahead].BaseNumber)
		gap.Suggestion, gap.Refuses = refreshCure, !s.Owner.WarnStale
	case s.NamesDelta && s.LacksDelta(now):
		gap.Message = "the CRL names a delta CRL, but no current one is configured, so the latest revocations are missed"
		gap.Suggestion = "add a file for the delta to crls, and its URL to crl_urls"
	}
	return gap, gap.Message != ""
}

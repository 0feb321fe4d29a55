package trust

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
)

// standing is what one CA's lists say of one path.
type standing struct {
	revoked, stale error
	warning        string
}

func (s standing) severity() int {
	switch {
	case s.revoked != nil:
		return 3
	case s.stale != nil:
		return 2
	case s.warning != "":
		return 1
	}
	return 0
}

// checkRevocation judges each CA by its best path. A refusal under any CA
// stands: otherwise a second client_ca for the same root would undo the first
// one's CRL. Revocation wins over staleness, since only it ends open sessions.
func checkRevocation(cas []conf.CA, paths [][]path, now time.Time) (Client, error) {
	var names []string
	var worst standing
	var expires time.Time
	for i := range cas {
		if len(paths[i]) == 0 {
			continue
		}
		best := paths[i][0].standing(&cas[i], now)
		for _, p := range paths[i][1:] {
			if s := p.standing(&cas[i], now); s.severity() < best.severity() {
				best = s
			}
		}
		if best.severity() > worst.severity() {
			worst = best
		}
		for _, p := range paths[i] {
			if p.expires().After(expires) {
				expires = p.expires()
			}
		}
		names = append(names, cas[i].Name)
	}
	if err := cmp.Or(worst.revoked, worst.stale); err != nil {
		return Client{}, err
	}
	return Client{CAs: names, Warning: worst.warning, Expires: expires}, nil
}

func (p path) standing(ca *conf.CA, now time.Time) standing {
	var s standing
	for i := 1; i < len(p); i++ {
		certificate, issuer, covered := p[i-1], p[i], false
		for _, list := range ca.CRLs {
			if !list.Covers(issuer) {
				continue
			}
			covered = true
			if since, revoked := list.Revoked(certificate.SerialNumber); revoked {
				return standing{revoked: reason.CertRevoked.Errorf("%s (serial %x) was revoked on %s, says %s; issue a new certificate",
					nameOf(certificate.RawSubject), certificate.SerialNumber, dateOf(since), list.File)}
			}
			s.noteDates(list, ca, now)
		}
		if !covered && len(ca.CRLs) > 0 && s.warning == "" {
			s.warning = fmt.Sprintf("client_ca %q has no CRL from %s, so what that issued cannot be revoked; add its certificate and its CRL", ca.Name, nameOf(issuer.RawSubject))
		}
	}
	return s
}

func (s *standing) noteDates(list conf.CRL, ca *conf.CA, now time.Time) {
	err := list.CheckDates(now)
	if err == nil {
		return
	}
	detail := fmt.Sprintf("the CRL %s %v; replace it (telnetsctl renew, or telnetsctl crl fetch)", list.File, err)
	if ca.WarnStale {
		s.warning = detail
	} else {
		s.stale = reason.CRLStale.Errorf(`%s, or set stale_crl = "warn"`, detail)
	}
}

// expires returns the earliest end of validity on the path.
func (p path) expires() time.Time {
	return slices.MinFunc(p, func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) }).NotAfter
}

// Revoked fails with cert_revoked if a list that did load revokes a certificate
// of the chain, and is otherwise nil. It ignores dates, usage and the algorithm
// set, and works on a configuration that loaded only in part.
func Revoked(cfg *conf.Config, chain [][]byte) error {
	presented, _ := parseChain(chain)
	if len(presented) == 0 {
		return nil
	}
	for i := range cfg.CAs {
		p, _ := newSearch(cfg.CAs[i].Certificates, presented).trace()
		if err := p.standing(&cfg.CAs[i], time.Time{}).revoked; err != nil {
			return err
		}
	}
	return nil
}

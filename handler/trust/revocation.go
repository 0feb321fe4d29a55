package trust

import (
	"cmp"
	"fmt"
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
		names = append(names, cas[i].Name)
	}
	if err := cmp.Or(worst.revoked, worst.stale); err != nil {
		return Client{}, err
	}
	return Client{CAs: names, Warning: worst.warning}, nil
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

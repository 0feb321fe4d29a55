package renew

import (
	"crypto/x509"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/sitetest"
	"telnetsd/tests/kit"
)

func onDay(n int) time.Time {
	return time.Date(2030, 1, 1+n, 0, 0, 0, 0, time.UTC)
}

func TestServerCertificateIsDuePastHalfItsLife(t *testing.T) {
	certificate := &x509.Certificate{NotBefore: onDay(0), NotAfter: onDay(365)}
	for day, want := range map[int]bool{-1: true, 0: false, 182: false, 183: true, 1000: true} {
		if got := isDue(certificate, onDay(day)); got != want {
			t.Errorf("day %d: due is %v", day, got)
		}
	}
}

func TestRenewalKeepsTheKeyAndWaitsUntilItIsDue(t *testing.T) {
	s := sitetest.New(t)
	before := s.Certificate("server.crt")
	for _, step := range []struct {
		after time.Duration
		want  Status
	}{{0, NotDue}, {200 * ca.Day, Renewed}} {
		result, err := Run(s.Site, s.Out, Options{}, time.Now().Add(step.after))
		kit.Check(t, err)
		kit.Equal(t, result.Server.Status, step.want)
	}
	after := s.Certificate("server.crt")
	kit.Equal(t, string(after.RawSubjectPublicKeyInfo), string(before.RawSubjectPublicKeyInfo))
	kit.Equal(t, after.NotAfter.After(before.NotAfter), true)
	kit.Equal(t, s.Warnings.String(), "")
}

package renew

import (
	"crypto/x509"
	"testing"
	"time"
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

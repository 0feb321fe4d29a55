package main

import (
	"crypto/x509"
	"slices"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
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

func TestOnlyAnAccountsLastCertificateIsWarnedOf(t *testing.T) {
	client := func(name string, end int) ca.Entry {
		return ca.Entry{Kind: ca.Client, Name: name, NotBefore: onDay(end - 365), NotAfter: onDay(end)}
	}
	lost := client("ann", 300)
	lost.Revoked = onDay(-1)
	got := expiringClients([]ca.Entry{client("ann", 10), lost, client("bob", 10), client("bob", 300), client("gone", -1)}, onDay(0))
	if want := []string{"the last certificate of ann expires on 2030-01-11; issue another"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

package ca

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"slices"
	"strings"
	"testing"
	"time"
)

func onDay(n int) time.Time {
	return time.Date(2030, 1, 1+n, 0, 0, 0, 0, time.UTC)
}

func TestOnlyAnAccountsLastCertificateIsWarnedOf(t *testing.T) {
	client := func(name string, end int) Entry {
		return Entry{Kind: Client, Name: name, NotBefore: onDay(end - 365), NotAfter: onDay(end)}
	}
	lost := client("ann", 300)
	lost.Revoked = onDay(-1)
	got := ExpiringClients([]Entry{client("ann", 10), lost, client("bob", 10), client("bob", 300), client("gone", -1)}, onDay(0))
	if want := []string{"the last certificate of ann expires on 2030-01-11; issue another"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestAClientCertificateForHoursIsNotWarnedOf(t *testing.T) {
	shift := Entry{Kind: Client, Name: "ann", NotBefore: onDay(0), NotAfter: onDay(0).Add(9 * time.Hour)}
	if got := ExpiringClients([]Entry{shift}, shift.NotAfter.Add(-time.Minute)); got != nil {
		t.Errorf("got %q", got)
	}
	if got := shift.State(onDay(0)); !strings.Contains(got, ":") {
		t.Errorf("%q has no time of day", got)
	}
}

func TestOtherServersAreWarnedOfUntilRenewedOrRevoked(t *testing.T) {
	server := func(name string, end int) Entry {
		return Entry{Kind: Server, Name: name, NotBefore: onDay(end - 365), NotAfter: onDay(end)}
	}
	retired := server("retired", -5)
	retired.Revoked = onDay(-9)
	entries := []Entry{server("from-init", -100), server("own", 3), server("ending", 7), server("ended", -400), retired,
		server("renewed", 7), server("renewed", 360), server("fine", 31)}
	got := ExpiringServers(entries, &x509.Certificate{Subject: pkix.Name{CommonName: "own"}}, onDay(0))
	if len(got) != 2 || !strings.Contains(got[0], "ended expired on") || !strings.Contains(got[1], "ending expires on 2030-01-08") {
		t.Errorf("got %q", got)
	}
}

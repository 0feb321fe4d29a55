package ca

import (
	"slices"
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

package ca

import (
	"testing"
	"time"
)

func create(t *testing.T) *Authority {
	t.Helper()
	a, err := Create(t.TempDir(), Ed25519, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func TestWrongClockSignsNothing(t *testing.T) {
	a := create(t)
	for _, now := range []time.Time{time.Unix(0, 0), a.Certificate.NotAfter.Add(Day)} {
		if _, err := a.Publish(now); err == nil {
			t.Errorf("a CRL was signed at %s", now)
		}
		if _, err := a.IssueServer([]string{"localhost"}, a.key.Public(), now, Day); err == nil {
			t.Errorf("a certificate was signed at %s", now)
		}
	}
}

func TestNoCertificateOutlivesTheCA(t *testing.T) {
	a := create(t)
	leaf, err := a.SignClient("ann", a.key.Public(), time.Now(), 2*caLifetime)
	if err != nil {
		t.Fatal(err)
	}
	if !leaf.NotAfter.Equal(a.Certificate.NotAfter) {
		t.Errorf("the certificate ends at %s, and the CA at %s", leaf.NotAfter, a.Certificate.NotAfter)
	}
}

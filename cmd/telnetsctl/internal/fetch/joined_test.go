package fetch_test

import (
	"crypto/x509"
	"math/big"
	"slices"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/fetch"
	"telnetsd/handler/trust"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

func crlUntil(ca *pki.Cert, number int64, end time.Time) []byte {
	return ca.CRLWith(func(list *x509.RevocationList) { list.Number, list.NextUpdate = big.NewInt(number), end })
}

func TestAStrayAnswerAfterARightOneShutsNobodyOut(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	ann, soon := sub.Client("ann"), time.Now().Add(10*time.Minute)
	right := func(n int64) []byte { return crlUntil(sub, n, soon.Add(24*time.Hour)) }
	stray := crlUntil(root, 1, soon)
	p := newPublisher(t, slices.Concat(root.PEM(), sub.PEM()), "offline_root = true", "a.crl")
	for _, answer := range [][]byte{right(5), stray, stray, right(6), right(7)} {
		p.publish("a.crl", answer)
		job := p.fetch(false)[0]
		t.Log(job.Status, job.Error, job.Warnings)
	}
	if _, err := trust.Verify(p.load(), ann.Chain(), soon.Add(time.Minute)); err != nil {
		t.Errorf("the right CRL is current, and yet: %v", err)
	}
}

func TestAFetchThatWithholdsTheRightCRLIsNoSuccess(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	stray := lists.List{}.By(root)
	p := newPublisher(t, slices.Concat(root.PEM(), sub.PEM()), "", "a.crl")
	p.expect(lists.List{Number: 5}.By(sub), fetch.Updated)
	for range 4 {
		p.publish("a.crl", stray)
		if job := p.fetch(false)[0]; job.Status != fetch.Failed {
			t.Errorf("the clients' CRL was not fetched, and yet: %s %v", job.Status, job.Warnings)
		}
	}
}

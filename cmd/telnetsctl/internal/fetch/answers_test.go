package fetch_test

import (
	"crypto/tls"
	"crypto/x509"
	"math/big"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/fetch"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

func TestOneBadAnswerBlocksNoLaterFetch(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	ann, both := sub.Client("ann"), slices.Concat(root.PEM(), sub.PEM())
	var right [4][]byte // by number
	for n := range right {
		right[n] = lists.List{Number: int64(n), Revoked: lists.Of(ann)}.By(sub)
	}
	roots := lists.List{Revoked: lists.Of(root.Intermediate("gone"))}.By(root)

	t.Run("an additional CRL", func(t *testing.T) {
		p := newPublisher(t, both, "", "a.crl")
		p.expect(right[1], fetch.Updated)
		for _, extra := range [][]byte{
			roots, lists.List{Number: 3, DeltaOf: 2}.By(sub), lists.List{Partition: "http://pki.test/1"}.By(sub),
		} {
			p.expect(slices.Concat(right[2], extra), fetch.Failed, "the answer also has", "copy the answer in once")
			p.expect(slices.Concat(extra, right[2]), fetch.Failed, "the answer also has")
		}
		p.expect(right[2], fetch.Updated)
		p.Write("a.crl", string(slices.Concat(right[2], roots)))
		p.expect(slices.Concat(right[3], roots), fetch.Updated)
	})
	t.Run("an additional CRL in the first answer", func(t *testing.T) {
		p := newPublisher(t, both, "", "a.crl")
		p.expect(slices.Concat(right[1], roots), fetch.Updated)
		p.expect(right[2], fetch.Updated, `lacks a complete CRL of "CN=root"`, "remove the file and fetch again")
		p.expect(right[2], fetch.Unchanged, "stays in the file")
		kit.Equal(t, p.Read("a.crl"), string(slices.Concat(right[2], roots)))
		p.expect(right[1], fetch.Failed, "older than")
		p.remove("a.crl")
		p.expect(right[2], fetch.Updated)
	})
	for name, first := range map[string][]byte{"beside the right one": slices.Concat(roots, right[1]), "alone": roots} {
		t.Run("another file's CRL "+name, func(t *testing.T) {
			p := newPublisher(t, both, "", "a.crl", "root.crl")
			p.publish("root.crl", roots)
			p.expect(first, fetch.Updated)
			p.expect(right[2], fetch.Updated)
			kit.Equal(t, p.Read("a.crl"), string(right[2]))
		})
	}
	t.Run("a number that is too high", func(t *testing.T) {
		p := newPublisher(t, both, "", "a.crl")
		p.expect(withNumber(sub, 1<<60, p.now, ann), fetch.Updated)
		p.now = p.now.Add(time.Hour)
		p.expect(withNumber(sub, 2, p.now, ann), fetch.Failed, "older than")
		p.now = p.now.Add(day)
		p.expect(withNumber(sub, 3, p.now), fetch.Failed, "older than")
		p.expect(withNumber(sub, 3, p.now, ann), fetch.Updated)
	})
}

func withNumber(ca *pki.Cert, n int64, from time.Time, revoked ...*pki.Cert) []byte {
	return ca.CRLWith(func(l *x509.RevocationList) {
		l.Number, l.ThisUpdate, l.NextUpdate = big.NewInt(n), from, from.Add(day)
	}, revoked...)
}

func TestACAMayServeItsCRLUnderItsOwnCertificate(t *testing.T) {
	ca := pki.NewCA("corp")
	p := newPublisher(t, ca.PEM(), "", "a.crl")
	web := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(ca.CRL()) }))
	web.TLS = &tls.Config{Certificates: []tls.Certificate{ca.Server().TLS()}}
	web.StartTLS()
	defer web.Close()
	for address, want := range map[string]fetch.Status{
		web.URL: fetch.Updated, strings.Replace(web.URL, "//", "//user:secret@", 1): fetch.Failed,
	} {
		jobs, err := fetch.Run(p.Site.Site, p.Out, fetch.Options{URL: &address, CA: "corp", Timeout: time.Minute})
		kit.Check(t, err)
		kit.Equal(t, jobs[0].Status, want)
	}
}

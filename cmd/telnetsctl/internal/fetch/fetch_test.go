package fetch_test

import (
	"crypto/x509"
	"fmt"
	"math/big"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"syscall"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/fetch"
	"telnetsd/cmd/telnetsctl/internal/sitetest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestMain(m *testing.M) {
	if os.Args[0] == fetch.DownloaderName {
		syscall.Exit(fetch.RunDownloader()) // Under the race detector, os.Exit would sleep for a second each time.
	}
	m.Run()
}

func TestOnlyAMarkedBlockRefusesADroppedSerial(t *testing.T) {
	corp := pki.NewCA("corp")
	ann, bob := corp.Client("ann"), corp.Client("bob")
	numbered := func(n int64, revoked ...*pki.Cert) string {
		return string(corp.CRLWith(func(l *x509.RevocationList) { l.Number = big.NewInt(n) }, revoked...))
	}
	for _, row := range []struct {
		key, served string
		want        fetch.Status
		says        string
	}{
		{"allow", numbered(6, bob), fetch.Updated, ""},
		{"refuse", numbered(6, ann, bob), fetch.Updated, ""},
		{"refuse", numbered(6, bob), fetch.Failed, "lacks 1 revocation .* telnetsctl restore --crl"},
		{"refuse", numbered(4), fetch.Failed, "lacks 1 revocation .* telnetsctl restore --crl"},
		{"refuse", numbered(4, ann), fetch.Failed, "older than the one in place.* telnetsctl restore --crl"},
	} {
		web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, row.served) }))
		t.Cleanup(web.Close)
		s := sitetest.New(t)
		s.Write("corp.crt", string(corp.PEM()))
		s.Write("corp.crl", numbered(5, ann))
		s.Write("conf.d/corp.hcl", fmt.Sprintf(`client_ca "corp" {
			certificate     = "../corp.crt"
			crls            = ["../corp.crl"]
			crl_urls        = [%q]
			dropped_serials = %q
		}`, web.URL, row.key))
		jobs, err := fetch.Run(s.Site, s.Out, fetch.Options{Timeout: time.Minute})
		kit.Check(t, err)
		if jobs[0].Status != row.want || !regexp.MustCompile(row.says).MatchString(jobs[0].Error) {
			t.Errorf("want %s, %q; got %+v", row.want, row.says, jobs[0])
		}
		kit.Equal(t, s.Read("corp.crl") == row.served, row.want == fetch.Updated)
	}
}

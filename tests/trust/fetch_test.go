package trust_test

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

// startFetching starts a server whose crls have these names. Each is fetched
// from the file of that name in the folder "web".
func startFetching(t *testing.T, names ...string) *kit.Server {
	server := start(t)
	web := httptest.NewServer(http.FileServer(http.Dir(server.Mkdir("web"))))
	t.Cleanup(web.Close)
	var files, urls []string
	for _, name := range names {
		files, urls = append(files, fmt.Sprintf("%q", name)), append(urls, fmt.Sprintf(`"%s/%s"`, web.URL, name))
	}
	server.Configure(kit.Config{
		CA:     fmt.Sprintf("crls = [%s]\ncrl_urls = [%s]", strings.Join(files, ","), strings.Join(urls, ",")),
		Policy: kit.Rule("alice"),
	})
	return server
}

func TestFetchKeepsTheScope(t *testing.T) {
	server := startFetching(t, "ca.crl")
	alice := server.CA.Client("alice", lists.In(partitionOne))
	server.Write("web/ca.crl", lists.List{Number: 5, Partition: partitionOne, Revoked: lists.Of(alice)}.By(server.CA))
	telnetsctl(t, server.Site, true, "crl", "fetch")
	for scope, list := range map[string]lists.List{
		partitionTwo:        {Number: 6, Partition: partitionTwo},
		"CA certificates":   {Number: 6, Partition: partitionOne, Only: lists.OnlyCAs},
		"user certificates": {Number: 6, Only: lists.OnlyUsers},
		"a delta CRL":       {Number: 6, Partition: partitionOne, DeltaOf: 5},
	} {
		server.Write("web/ca.crl", list.By(server.CA))
		output := telnetsctl(t, server.Site, false, "crl", "fetch")
		kit.Contains(t, output, "the scope differs", partitionOne, scope, "keep this file")
	}
	expectAlert(t, server, alice, "cert_revoked")
}

func TestFetchOfADeltaAndItsBase(t *testing.T) {
	server := startFetching(t, "delta.crl", "base.crl")
	alice := server.CA.Client("alice")
	publish := func(base, delta lists.List) {
		server.Write("web/base.crl", base.By(server.CA))
		server.Write("web/delta.crl", delta.By(server.CA))
	}
	publish(lists.List{Number: 1}, lists.List{Number: 2, DeltaOf: 1})
	telnetsctl(t, server.Site, true, "crl", "fetch")

	// The delta would make the base in place stale, and refuse everyone.
	server.Write("web/delta.crl", lists.List{Number: 4, DeltaOf: 3}.By(server.CA))
	kit.Contains(t, telnetsctl(t, server.Site, false, "crl", "fetch"), "starts from number 3")
	expectShell(t, server, alice)

	publish(lists.List{Number: 3}, lists.List{Number: 5, DeltaOf: 3, Revoked: lists.Of(alice)})
	telnetsctl(t, server.Site, true, "crl", "fetch")
	server.Write("web/delta.crl", lists.List{Number: 4, DeltaOf: 3}.By(server.CA))
	kit.Contains(t, telnetsctl(t, server.Site, false, "crl", "fetch"), "older than the one in place")
	expectAlert(t, server, alice, "cert_revoked")
}

func TestFetchFollowsANewKey(t *testing.T) {
	server := startFetching(t, "ca.crl")
	next, alice := pki.NewCA(server.CA.Subject.CommonName), server.CA.Client("alice")
	server.Write("ca.crt", slices.Concat(server.CA.PEM(), next.PEM()))
	old := lists.List{Number: 5, Revoked: lists.Of(alice)}.By(server.CA)
	carried := lists.List{Number: 6, Revoked: lists.Of(alice)}.By(next)

	server.Write("ca.crl", old)
	server.Write("web/ca.crl", lists.List{Number: 6}.By(next))
	kit.Contains(t, telnetsctl(t, server.Site, false, "crl", "fetch"), "lacks 1 serial")
	server.Write("web/ca.crl", carried)
	telnetsctl(t, server.Site, true, "crl", "fetch")
	expectAlert(t, server, alice, "cert_revoked")

	server.Write("ca.crl", slices.Concat(old, carried))
	kit.Contains(t, telnetsctl(t, server.Site, false, "crl", "fetch"), "in place already")
}

func TestFetchOverHTTPS(t *testing.T) {
	server := startFetching(t, "ca.crl")
	server.Write("web/ca.crl", server.CA.CRL())
	public := pki.NewCA("public")
	web := httptest.NewUnstartedServer(http.FileServer(http.Dir(server.Path("web"))))
	web.TLS = &tls.Config{Certificates: []tls.Certificate{public.Server().TLS()}}
	web.StartTLS()
	defer web.Close()
	kit.Contains(t, telnetsctl(t, server.Site, false, "crl", "fetch", web.URL+"/ca.crl"), "unknown authority")
	fetch := server.Command(kit.Build(t, "telnetsctl"), "crl", "fetch", "--dir", ".", web.URL+"/ca.crl")
	fetch.Env = append(fetch.Env, "SSL_CERT_FILE="+server.Write("roots.pem", public.PEM()))
	output, _ := fetch.CombinedOutput()
	kit.Contains(t, string(output), "Updated")
}

package trust_test

import (
	"crypto/x509"
	"encoding/pem"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

// expectVerdict asks explain what would happen to a client.
func expectVerdict(t *testing.T, site *kit.Site, client *pki.Cert, want string) {
	t.Helper()
	site.Write("client.crt", client.ChainPEM())
	kit.Contains(t, telnetsctl(t, site, want == "ok", "explain", "--json", "client.crt"), "\n  \"reason\": \""+want+"\"")
}

// editConfig replaces some text of a site's configuration.
func editConfig(site *kit.Site, old, replacement string) {
	site.Write(kit.ConfigFile, []byte(strings.Replace(site.Read(kit.ConfigFile), old, replacement, 1)))
}

func TestFetchComparesWithWhatIsLeftOfAFile(t *testing.T) {
	site := startFetching(t, "ca.crl").Site
	alice := site.CA.Client("alice", lists.In(partitionOne))
	good := lists.List{Number: 5, Partition: partitionOne, Revoked: lists.Of(alice)}.By(site.CA)
	departed := pki.NewCA("departed").CRL()
	block, _ := pem.Decode(good)
	for name, held := range map[string][]byte{
		"before a list of a CA that has left": slices.Concat(good, departed),
		"after a list of a CA that has left":  slices.Concat(departed, good),
		"before a list that is cut short":     slices.Concat(good, departed[:80]),
		"after a list that is cut short":      slices.Concat(departed[:80], good),
		"before a list without its start":     slices.Concat(good, departed[80:]),
		"without its END line":                good[:strings.Index(string(good), "-----END")],
		"as DER with more after it":           slices.Concat(block.Bytes, departed),
	} {
		t.Run(name, func(t *testing.T) {
			site.Write("ca.crl", held)
			site.Write("web/ca.crl", lists.List{Number: 4, Partition: partitionOne}.By(site.CA))
			kit.Contains(t, telnetsctl(t, site, false, "crl", "fetch"), "older than the one in place")
			site.Write("web/ca.crl", lists.List{Number: 6, Partition: partitionTwo}.By(site.CA))
			kit.Contains(t, telnetsctl(t, site, false, "crl", "fetch"), "the scope differs")
			site.Write("web/ca.crl", good)
			kit.Contains(t, telnetsctl(t, site, true, "crl", "fetch"), "Updated", "warning", "could not be compared")
			expectVerdict(t, site, alice, "cert_revoked")
		})
	}
}

// Under missing_crl = "refuse", a fetch must fail exactly where the server would
// refuse the old key's client if the new key's CRL took the old one's place.
func TestFetchKeepsTheOldKeyCovered(t *testing.T) {
	t.Parallel()
	root := pki.NewCA("root")
	sub, rollover := root.Intermediate("sub"), lists.Rollover(root)
	signer := root.Client("sub", pki.With(func(c *x509.Certificate) {
		c.KeyUsage, c.SubjectKeyId = x509.KeyUsageCRLSign, []byte{1}
	}))
	rootList := lists.List{Number: 1}.By(root)
	for name, c := range map[string]struct {
		old, next *pki.Cert
		above     []byte // further certificates
		scope     lists.List
		other     []byte // the CRLs in a second file
		lost      bool
	}{
		"two roots": {old: root, next: pki.NewCA("root"), lost: true},
		"two roots and partitions": {old: root, next: pki.NewCA("root"), scope: lists.List{Partition: partitionOne},
			other: lists.List{Partition: partitionTwo}.By(root), lost: true},
		"a rollover certificate": {old: root, next: rollover, lost: true},
		"a rollover certificate that stays covered": {old: root, next: rollover,
			scope: lists.List{Only: lists.OnlyUsers}, other: lists.List{Only: lists.OnlyCAs}.By(root)},
		"two keys under a root":       {old: sub, next: root.Intermediate("sub"), above: root.PEM(), other: rootList},
		"a key for lists alone":       {old: sub, next: signer, above: root.PEM(), other: rootList},
		"two keys without their root": {old: sub, next: root.Intermediate("sub"), lost: true},
	} {
		t.Run(name, func(t *testing.T) {
			site := startFetching(t, "ca.crl").Site
			editConfig(site, "crl_urls", `missing_crl = "refuse"`+"\ncrl_urls")
			if c.other != nil {
				site.Write("other.crl", c.other)
				editConfig(site, `"ca.crl"`, `"ca.crl", "other.crl"`)
			}
			site.Write("ca.crt", slices.Concat(c.old.PEM(), c.next.PEM(), c.above))
			alice, old, fresh := c.old.Client("alice", lists.In(partitionOne)), c.scope.By(c.old), c.scope.By(c.next)
			site.Write("web/ca.crl", fresh)
			site.Write("ca.crl", old)
			output := telnetsctl(t, site, !c.lost, "crl", "fetch")
			expectVerdict(t, site, alice, "ok")
			if !c.lost {
				kit.Equal(t, strings.Contains(output, "warning"), false)
				return
			}
			kit.Contains(t, output, "crl_missing", "in another file of crls", "out of "+site.Path("ca.crt"))
			site.Write("ca.crl", fresh)
			expectVerdict(t, site, alice, "crl_missing")

			site.Write("ca.crl", old)
			site.Write("old.crl", old)
			editConfig(site, `"ca.crl"`, `"ca.crl", "old.crl"`)
			telnetsctl(t, site, true, "crl", "fetch")
			expectVerdict(t, site, alice, "ok")
			expectVerdict(t, site, c.next.Client("alice", lists.In(partitionOne)), "ok")
		})
	}
}

func TestFetchOfANewRootsCRL(t *testing.T) {
	site := startFetching(t, "ca.crl").Site
	next := pki.NewCA(site.CA.Subject.CommonName)
	expired := pki.NewCA(site.CA.Subject.CommonName, pki.Valid(-2*time.Hour, -time.Hour))
	fetch := func(old *pki.Cert, certificates ...[]byte) string {
		site.Write("ca.crt", slices.Concat(certificates...))
		site.Write("ca.crl", lists.List{}.By(old))
		site.Write("web/ca.crl", lists.List{}.By(next))
		return telnetsctl(t, site, true, "crl", "fetch")
	}
	kit.Contains(t, fetch(site.CA, site.CA.PEM(), next.PEM()), "Updated", "warning", "no CRL covers")

	// A key that has expired, or has been taken out, needs no CRL.
	editConfig(site, "crl_urls", `missing_crl = "refuse"`+"\ncrl_urls")
	fetch(expired, expired.PEM(), next.PEM())
	fetch(site.CA, next.PEM())
	expectVerdict(t, site, next.Client("alice"), "ok")
}

func TestFetchOfANewKeysDeltaKeepsTheRevocations(t *testing.T) {
	site := startFetching(t, "delta.crl", "base.crl").Site
	next, alice := pki.NewCA(site.CA.Subject.CommonName), site.CA.Client("alice")
	site.Write("ca.crt", slices.Concat(site.CA.PEM(), next.PEM()))
	base := lists.List{Number: 1}.By(site.CA)
	site.Write("base.crl", base)
	site.Write("delta.crl", lists.List{Number: 2, DeltaOf: 1, Revoked: lists.Of(alice)}.By(site.CA))
	site.Write("web/base.crl", base)
	site.Write("web/delta.crl", lists.List{Number: 4, DeltaOf: 3}.By(next))
	kit.Contains(t, telnetsctl(t, site, false, "crl", "fetch"), "1 serial")
	expectVerdict(t, site, alice, "cert_revoked")

	site.Write("web/base.crl", lists.List{Number: 3, Revoked: lists.Of(alice)}.By(next))
	telnetsctl(t, site, true, "crl", "fetch")
	expectVerdict(t, site, alice, "cert_revoked")
}

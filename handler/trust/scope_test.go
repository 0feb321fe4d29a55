package trust_test

import (
	"crypto/x509"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/trust"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

const partitionOne, partitionTwo = "http://pki.test/1.crl", "http://pki.test/2.crl"

// expectStrict is expect under missing_crl = "refuse". Under the default, what
// is refused as crl_missing must get in with a warning, and nothing else changes.
func expectStrict(t *testing.T, cfg *conf.Config, chain [][]byte, code reason.Code, word string) {
	t.Helper()
	for _, refuse := range []bool{true, false} {
		for i := range cfg.CAs {
			cfg.CAs[i].RefuseMissing = refuse
		}
		if !refuse && code == reason.CRLMissing {
			code = reason.OK
		}
		if client := expect(t, cfg, chain, code, word); word == "" && client.Warning != "" {
			t.Errorf("got the warning %q", client.Warning)
		}
	}
}

func TestScopesAndDeltas(t *testing.T) {
	root := pki.NewCA("root")
	leaf := root.Client("a", lists.In(partitionOne))
	it := lists.Of(leaf)
	type all = []lists.List
	const ok, missing, revoked, stale = reason.OK, reason.CRLMissing, reason.CertRevoked, reason.CRLStale
	for name, c := range map[string]struct {
		lists all
		code  reason.Code
		word  string
	}{
		"complete":                 {all{{}}, ok, ""},
		"its partition":            {all{{Partition: partitionOne}}, ok, ""},
		"another partition":        {all{{Partition: partitionTwo}}, missing, partitionOne},
		"another partition, stale": {all{{Partition: partitionOne}, {Partition: partitionTwo, Stale: true}}, ok, ""},
		"users only":               {all{{Only: lists.OnlyUsers}}, ok, ""},
		"CAs only":                 {all{{Only: lists.OnlyCAs}}, missing, "covers [CN=a]"},
		"CAs of its partition":     {all{{Only: lists.OnlyCAs, Partition: partitionOne}}, missing, "no CRL"},
		"listed out of scope":      {all{{}, {Partition: partitionTwo, Revoked: it}}, revoked, ""},

		"on the delta":        {all{{}, {Number: 2, DeltaOf: 1, Revoked: it}}, revoked, ""},
		"held on the delta":   {all{{Number: 2, DeltaOf: 1, Held: it}, {}}, revoked, ""},
		"on the base":         {all{{Held: it}, {Number: 2, DeltaOf: 1}}, revoked, ""},
		"on neither":          {all{{NamesDelta: true}, {Number: 2, DeltaOf: 1}}, ok, ""},
		"removed":             {all{{Held: it}, {Number: 2, DeltaOf: 1, Removed: it}}, ok, ""},
		"removed and revoked": {all{{}, {Number: 2, DeltaOf: 1, Removed: it, Revoked: it}}, revoked, ""},
		"removed by a base":   {all{{Removed: it}}, revoked, ""},
		"delta left out":      {all{{NamesDelta: true}}, ok, "no current delta"},
		"delta alone":         {all{{Number: 2, DeltaOf: 1}}, missing, "no CRL"},
		"on a delta alone":    {all{{Number: 2, DeltaOf: 1, Revoked: it}}, revoked, ""},
		"stale delta":         {all{{}, {Number: 2, DeltaOf: 1, Stale: true}}, stale, "expired on"},
		"base too old":        {all{{}, {Number: 5, DeltaOf: 4}}, stale, "older than number 4"},

		"removed from a later base": {all{{Held: it}, {Number: 5, DeltaOf: 4, Removed: it}}, revoked, ""},
		"removed in another scope": {
			all{{Held: it}, {Number: 2, DeltaOf: 1, Only: lists.OnlyUsers, Removed: it}}, revoked, "",
		},
		"removed, then held by the base": {all{{Number: 3, Held: it}, {Number: 2, DeltaOf: 1, Removed: it}}, revoked, ""},
		"removed, but not by the latest": {
			all{{Held: it}, {Number: 3, DeltaOf: 1}, {Number: 2, DeltaOf: 1, Removed: it}}, revoked, "",
		},
		"held by the earlier of two": {all{{}, {Number: 3, DeltaOf: 1}, {Number: 2, DeltaOf: 1, Held: it}}, revoked, ""},
		"held by an overtaken delta": {all{{Number: 3}, {Number: 2, DeltaOf: 1, Held: it}}, ok, ""},
		"overtaken delta that ran out": {
			all{{Number: 3, NamesDelta: true}, {Number: 2, DeltaOf: 1, Stale: true}}, ok, "no current delta",
		},
	} {
		t.Run(name, func(t *testing.T) {
			ca := authority("corp", root)
			for _, list := range c.lists {
				ca = withCRLs(t, ca, list.By(root))
			}
			expectStrict(t, trusting(ca), leaf.Chain(), c.code, c.word)
		})
	}
}

func TestBlockWithoutAnyCRL(t *testing.T) {
	root := pki.NewCA("root")
	cfg := trusting(authority("corp", root))
	expect(t, cfg, root.Client("a").Chain(), reason.OK, "")
	if gaps := trust.Gaps(cfg, time.Now()); len(gaps) != 1 || gaps[0].Refuses {
		t.Errorf("got %v", gaps)
	}
	cfg.CAs[0].RefuseMissing = true
	expect(t, cfg, root.Client("a").Chain(), reason.CRLMissing, "no CRL from [CN=root]")
}

func TestScopeOfAnIntermediate(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	under := func(list lists.List) *conf.Config {
		return trusting(withCRLs(t, authority("corp", root, sub), list.By(root), sub.CRL()))
	}
	chain := sub.Client("a").Chain()
	expectStrict(t, under(lists.List{Only: lists.OnlyCAs}), chain, reason.OK, "")
	expectStrict(t, under(lists.List{Only: lists.OnlyUsers}), chain, reason.CRLMissing, "covers [CN=sub]")
	expectStrict(t, under(lists.List{Partition: partitionOne}), chain, reason.CRLMissing, "covers [CN=sub]")
}

func TestOfflineRootExcusesOnlyItsOwnCRL(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	cfg := trusting(withCRLs(t, authority("corp", root, sub), sub.CRL()))
	expectStrict(t, cfg, sub.Client("a").Chain(), reason.CRLMissing, "no CRL from [CN=root]")
	cfg.CAs[0].OfflineRoot = true
	expectStrict(t, cfg, sub.Client("a").Chain(), reason.OK, "")
	expectStrict(t, cfg, root.Client("a").Chain(), reason.CRLMissing, "no CRL from [CN=root]")
	expectStrict(t, cfg, root.Intermediate("other").Client("a").Chain(), reason.CRLMissing, "no CRL from [CN=other]")
	cfg.CAs[0] = withCRLs(t, cfg.CAs[0], root.CRL(sub))
	expectStrict(t, cfg, sub.Client("a").Chain(), reason.CertRevoked, "[CN=sub]")
}

func TestMissingUsage(t *testing.T) {
	root := pki.NewCA("root")
	with := func(usages ...x509.ExtKeyUsage) [][]byte {
		return root.Client("a", pki.With(func(c *x509.Certificate) { c.ExtKeyUsage = usages })).Chain()
	}
	cfg := trusting(authority("new", root), authority("old", root))
	expect(t, cfg, with(), reason.CertUsage, `missing_usage = "allow"`)
	cfg.CAs[1].AllowNoUsage = true
	if client := expect(t, cfg, with(), reason.OK, ""); !slices.Equal(client.CAs, []string{"old"}) {
		t.Errorf("got %q", client.CAs)
	}
	expect(t, cfg, with(x509.ExtKeyUsageServerAuth), reason.CertUsage, "clientAuth")
	expect(t, cfg, with(x509.ExtKeyUsageAny), reason.CertUsage, "clientAuth")
}

func TestRevocationCountsAtAnyTime(t *testing.T) {
	root := pki.NewCA("root", pki.Valid(-100*time.Hour, time.Hour))
	leaf := root.Client("a", pki.Valid(-99*time.Hour, -98*time.Hour), pki.WithKey(pki.P256))
	cfg := trusting(conf.CA{Name: "unreadable"}, withCRLs(t, authority("corp", root), root.CRL(leaf)))
	if err := trust.Revoked(cfg, leaf.Chain()); codeOf(err) != reason.CertRevoked {
		t.Errorf("expired, and outside the algorithm set: got %v", err)
	}
	cfg.TLS.Algorithms = conf.Interop
	if _, err := trust.Verify(cfg, leaf.Chain(), leaf.NotAfter); codeOf(err) != reason.CertRevoked {
		t.Errorf("before the list was made: got %v", err)
	}
}

func TestExpiresWithItsLongestGoodPath(t *testing.T) {
	root := pki.NewCA("root")
	short := root.Intermediate("sub", pki.Valid(-time.Hour, time.Hour))
	longer := *short
	longer.Certificate = new(*short.Certificate)
	longer.NotAfter = short.NotAfter.Add(time.Hour)
	long, chain := lists.Certify(&longer, root), short.Client("a").Chain()
	for want, ca := range map[*time.Time]conf.CA{
		&long.NotAfter:  authority("renewed", root, long),
		&short.NotAfter: withCRLs(t, authority("renewal revoked", root, long), root.CRL(long)),
	} {
		if client := expect(t, trusting(ca), chain, reason.OK, ""); !client.Expires.Equal(*want) {
			t.Errorf("%s: got %v, want %v", ca.Name, client.Expires, want)
		}
	}
}

func TestGaps(t *testing.T) {
	root := pki.NewCA("root")
	sub, rekeyed := root.Intermediate("sub"), root.Intermediate("sub")
	type crls = [][]byte
	for name, c := range map[string]struct {
		crls    crls
		offline bool
		want    []string
	}{
		"none":              {crls{root.CRL(), sub.CRL()}, false, nil},
		"both":              {nil, false, []string{"from [CN=root] that covers [CN=sub]", "from [CN=sub] "}},
		"the issuer's":      {crls{root.CRL()}, true, []string{"from [CN=sub] "}},
		"the root's":        {crls{sub.CRL()}, false, []string{"offline_root = true"}},
		"an offline root's": {crls{sub.CRL()}, true, nil},
		"of the other key":  {crls{root.CRL(), rekeyed.CRL()}, false, nil},
		"wrong scopes": {
			crls{lists.List{Only: lists.OnlyUsers}.By(root), lists.List{Only: lists.OnlyCAs}.By(sub)},
			false, []string{"covers [CN=sub]", "covers the clients"},
		},
		"the delta":  {crls{root.CRL(), lists.List{NamesDelta: true}.By(sub)}, false, []string{"names a delta"}},
		"the base":   {crls{lists.List{Number: 2, DeltaOf: 1}.By(root), sub.CRL()}, true, []string{"no complete CRL"}},
		"a new base": {crls{lists.List{}.By(sub), lists.List{Number: 3, DeltaOf: 2}.By(sub)}, true, []string{"stale"}},
	} {
		t.Run(name, func(t *testing.T) {
			ca := authority("corp", root, sub)
			if name == "of the other key" {
				ca = authority("corp", root, sub, rekeyed)
			}
			ca.OfflineRoot = c.offline
			gaps := trust.Gaps(trusting(withCRLs(t, ca, c.crls...)), time.Now())
			says := func(gap trust.Gap, want string) bool { return strings.Contains(fmt.Sprint(gap), want) }
			if !slices.EqualFunc(gaps, c.want, says) {
				t.Errorf("got %v, want %q", gaps, c.want)
			}
		})
	}
}

package trust_test

import (
	"crypto/x509"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/trust"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

func TestDenyRuleForTheRootsBlockHoldsForALeafAlone(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	leaf := sub.Client("a")
	cfg := trusting(authority("root", root), authority("sub", sub))
	cfg.Rules = []conf.Rule{
		{Name: "no", CA: "root", Deny: true},
		{Name: "yes", CA: "sub", Accounts: []string{"a"}, Profiles: []string{conf.DefaultProfile}},
	}
	client := expect(t, cfg, leaf.Chain()[:1], reason.OK, "")
	if _, err := cfg.Match(conf.Request{Leaf: client.Leaf, CAs: client.CAs}); codeOf(err) != reason.RuleDenied {
		t.Errorf("got %v under %q", err, client.CAs)
	}
	if !reflect.DeepEqual(client.Chain, leaf.Chain()) {
		t.Errorf("the completed chain has %d certificates", len(client.Chain))
	}
	// An open session keeps its chain when the intermediate's block goes.
	expect(t, trusting(authority("root", root)), client.Chain, reason.OK, "")
}

func TestBlockForAnIntermediateIsNoWayRoundTheRootsConstraints(t *testing.T) {
	names := pki.With(func(c *x509.Certificate) { c.DNSNames, c.EmailAddresses = []string{"a.test"}, []string{"a@a.test"} })
	for _, c := range []struct {
		limit func(*x509.Certificate)
		code  reason.Code
	}{
		{func(c *x509.Certificate) { c.PermittedDNSDomains = []string{"a.test"} }, reason.OK},
		{func(c *x509.Certificate) { c.PermittedDNSDomains = []string{"b.test"} }, reason.CertNameConstraint},
		{func(c *x509.Certificate) { c.PermittedEmailAddresses = []string{"b.test"} }, reason.CertNameConstraint},
		{func(c *x509.Certificate) { c.MaxPathLenZero = true }, reason.CertUsage},
	} {
		root := pki.NewCA("root", pki.With(c.limit))
		sub := root.Intermediate("sub")
		chain := sub.Client("a", names).Chain()
		cfg := trusting(authority("sub", sub), authority("root", root))
		expect(t, cfg, chain, c.code, "")
		expect(t, cfg, chain[:1], c.code, "")
		expect(t, trusting(authority("sub", sub)), chain, reason.OK, "")
	}
}

// randomHierarchy returns up to four CAs, each below the one before, some of them faulty.
func randomHierarchy(random *rand.Rand) (cas []*pki.Cert) {
	faults := []pki.Option{
		pki.Valid(-2*time.Hour, -time.Hour),
		pki.With(func(c *x509.Certificate) { c.PermittedDNSDomains = []string{"b.test"} }),
		pki.With(func(c *x509.Certificate) { c.MaxPathLenZero = true }),
		pki.Valid(-time.Hour, time.Duration(1+random.IntN(5))*time.Minute*10),
	}
	issue := pki.NewCA
	for i := range 2 + random.IntN(3) {
		var options []pki.Option
		if n := random.IntN(5 * len(faults)); n < len(faults) {
			options = append(options, faults[n])
		}
		cas = append(cas, issue(fmt.Sprint("ca", i), options...))
		issue = cas[i].Intermediate
	}
	return cas
}

// randomBlocks spreads the CAs over up to three blocks, with CRLs of every kind.
func randomBlocks(t *testing.T, random *rand.Rand, cas []*pki.Cert, leaf *pki.Cert) *conf.Config {
	cfg := trusting()
	for i := range 1 + random.IntN(3) {
		block := conf.CA{Name: fmt.Sprint("block", i), RefuseMissing: random.IntN(8) == 0}
		for j, ca := range cas {
			if random.IntN(2) == 0 {
				continue
			}
			block.Certificates = append(block.Certificates, ca.Certificate)
			switch random.IntN(16) {
			case 0:
				block = withCRLs(t, block, ca.CRL(append(slices.Clone(cas), leaf)[j+1]))
			case 1:
				block = withCRLs(t, block, ca.StaleCRL())
			case 2, 3, 4, 5, 6:
				block = withCRLs(t, block, ca.CRL())
			}
		}
		cfg.CAs = append(cfg.CAs, block)
	}
	return cfg
}

func TestVerdictDoesNotDependOnWhatWasSent(t *testing.T) {
	stranger, now := pki.NewCA("ca0"), time.Now()
	seen := map[reason.Code]int{}
	for seed := range uint64(150) {
		random := rand.New(rand.NewPCG(seed, 0))
		cas := randomHierarchy(random)
		leaf := cas[len(cas)-1].Client("a", pki.With(func(c *x509.Certificate) { c.DNSNames = []string{"a.test"} }))
		cfg := randomBlocks(t, random, cas, leaf)
		verdict := func(chain [][]byte) (string, trust.Client) {
			client, err := trust.Verify(cfg, chain, now.Add(time.Minute))
			seen[codeOf(err)]++
			return fmt.Sprint(codeOf(err), client.CAs, client.Warning, client.Expires, trust.Revoked(cfg, chain)), client
		}
		var needed, optional [][]byte
		for _, ca := range cas {
			if slices.ContainsFunc(cfg.CAs, func(b conf.CA) bool { return slices.Contains(b.Certificates, ca.Certificate) }) {
				optional = append(optional, ca.Raw)
			} else {
				needed = append(needed, ca.Raw)
			}
		}
		want, first := verdict(append([][]byte{leaf.Raw}, needed...))
		for range 3 {
			sent := slices.DeleteFunc(append(slices.Clone(optional), stranger.Raw), func([]byte) bool { return random.IntN(2) == 0 })
			sent = append(sent, needed...)
			random.Shuffle(len(sent), reflect.Swapper(sent))
			if got, client := verdict(append([][]byte{leaf.Raw}, sent...)); got != want || !reflect.DeepEqual(client.Chain, first.Chain) {
				t.Fatalf("seed %d:\ngot  %s\nwant %s", seed, got, want)
			}
		}
		if first.Chain != nil {
			if got, _ := verdict(first.Chain); got != want {
				t.Fatalf("seed %d, the completed chain:\ngot  %s\nwant %s", seed, got, want)
			}
		}
	}
	for _, code := range []reason.Code{reason.OK, reason.CertRevoked, reason.CRLStale, reason.CertNameConstraint, reason.CertExpired} {
		if seen[code] == 0 {
			t.Errorf("no case came out as %s: %v", code, seen)
		}
	}
}

func TestScreenPassesOnOnlyTheChain(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	chain := sub.Client("a").Chain()
	for name, extra := range map[string][]byte{
		"unrelated":                   pki.NewCA("other").Raw,
		"the root's name":             pki.NewCA("root").Raw,
		"the intermediate's name":     pki.NewCA("root").Intermediate("sub").Raw,
		"a forged copy":               damaged(slices.Clone(chain), 1)[1],
		"the issuer's key, certified": certifiedByStranger(sub),
		"a sibling":                   root.Intermediate("sibling").Raw,
		"a repeat":                    sub.Raw,
	} {
		got, err := trust.Screen([][]*x509.Certificate{{root.Certificate}}, conf.Strict, [][]byte{chain[0], extra, chain[1]}, time.Now())
		if err != nil || !reflect.DeepEqual(got, chain) {
			t.Errorf("%s: %d certificates are passed on, with %v", name, len(got), err)
		}
	}
}

func certifiedByStranger(c *pki.Cert) []byte { return lists.Certify(c, pki.NewCA("root")).Raw }

func TestCompletedChainStaysWithinWhatAClientMaySend(t *testing.T) {
	cas := []*pki.Cert{pki.NewCA("root")}
	for i := range 10 {
		cas = append(cas, cas[i].Intermediate(fmt.Sprint("sub", i)))
	}
	cfg := trusting(authority("corp", cas...))
	client := expect(t, cfg, cas[10].Client("a").Chain()[:2], reason.OK, "")
	expect(t, cfg, client.Chain, reason.OK, "")
}

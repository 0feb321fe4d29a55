package ruleindex_test

import (
	"crypto/x509"
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ruleindex"
	"telnetsd/conf"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/company"
	"telnetsd/tests/kit/pki"
)

func TestTheIndexLeavesOutNoRuleThatMatters(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	name := func() string { return pick("ann", "Ann", "ａnn", "bob", "a.nn") }
	condition := func() string {
		pattern := pick(name(), name(), "a*", "*", "＊")
		return fmt.Sprintf(pick(`common_name = ["%s"]`, `common_name = ["eve", "%s"]`, `email = ["%s@X.test."]`,
			`email = ["%s@x.test"]`, `subject = ["CN=%s"]`, `uri = ["spiffe://x/%s"]`, `organizational_unit = ["%s"]`), pattern)
	}
	for range 20 {
		policy := ""
		for i := range 15 {
			policy += company.Rule(fmt.Sprint(i), condition()+pick(`; accounts = ["a"]`, "; deny = true"))
		}
		site := company.Load(t, policy)
		index := ruleindex.New(site.Config)
		var dead []conf.Diagnostic
		for i := range site.Rules {
			dead = append(dead, site.DeadRule(&site.Rules[i], index.Covering(&site.Rules[i], i), time.Now())...)
		}
		kit.Equal(t, fmt.Sprint(dead), fmt.Sprint(site.DeadRules(time.Now())))
		for range 10 {
			leaf := site.CA.Client(name(), pki.With(func(c *x509.Certificate) {
				c.EmailAddresses = []string{pick("ann", "ANN", "bob") + "@x.test"}
				c.URIs = []*url.URL{{Scheme: "spiffe", Host: "x", Path: "/" + name()}}
			})).Certificate
			found := index.For(leaf)
			for _, outcome := range site.Explain(conf.Request{Leaf: leaf, CAs: []string{"corp"}}) {
				if outcome.Matched && !slices.ContainsFunc(found, func(r conf.Rule) bool { return r.Name == outcome.Rule }) {
					t.Fatalf("rule %s is left out for %s under\n%s", outcome.Rule, leaf.Subject, policy)
				}
			}
		}
	}
}

func TestRulesForOtherPeopleAreLeftOut(t *testing.T) {
	site := company.Load(t, company.Rule("no eve", `common_name = ["eve"]; deny = true`)+
		company.Rule("no temps", `organizational_unit = ["temps"]; deny = true`)+
		company.Rule("bob", `common_name = ["bob"]; accounts = ["bob"]`)+
		company.Rule("ann", `common_name = ["ann"]; accounts = ["ann"]`))
	index := ruleindex.New(site.Config)
	kit.Equal(t, len(index.For(site.CA.Client("ann").Certificate)), 1)
	kit.Equal(t, len(index.Covering(&site.Rules[3], 3)), 0)
	if denials, more := index.Denials(3, 1); len(denials) != 1 || denials[0].Name != "no temps" || more {
		t.Errorf("got %v, %v", denials, more)
	}
}

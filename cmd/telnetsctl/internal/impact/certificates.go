package impact

import (
	"cmp"
	"crypto/x509"
	"reflect"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/lookup"
	"telnetsd/cmd/telnetsctl/internal/reach"
	"telnetsd/conf"
	"telnetsd/handler/access"
)

// changes returns the valid client certificates whose accounts differ. A certificate
// has an account if it would be admitted to it from some address, under some profile.
func (c comparison) changes(authority *ca.Authority) (changes []Change) {
	directory := lookup.New(lookup.System())
	before, after := newPolicy(c.live, authority, directory), newPolicy(c.edited, authority, directory)
	sameRest := before.sameApartFromRules(after)
	var touched []*x509.Certificate
	var names []string
	for _, leaf := range authority.ValidClients(c.now) {
		if !sameRest || !slices.EqualFunc(before.Index.For(leaf), after.Index.For(leaf), sameRule) {
			touched, names = append(touched, leaf), append(names, leaf.Subject.CommonName)
		}
	}
	if len(touched) > 0 {
		before.prefetch(directory, names)
		after.prefetch(directory, names)
	}
	for i, leaf := range touched {
		if had, has := before.accounts(leaf, c.now), after.accounts(leaf, c.now); !slices.Equal(had, has) {
			serial := ident.SerialOf(leaf.SerialNumber)
			changes = append(changes, Change{names[i], serial, without(has, had), without(had, has)})
		}
	}
	if doubt := cmp.Or(before.Doubt, after.Doubt); doubt != nil {
		c.notes.Addf(finding.Note, finding.InFile(c.edited.Path), "",
			"some certificates that gain or lose an account may be missing from the list: %v", doubt)
	}
	c.notePins(before, after)
	return changes
}

// notePins names a rule whose effect cannot be told, as the CA's index holds no keys.
func (c comparison) notePins(policies ...*policy) {
	for _, p := range policies {
		for _, rule := range p.Config.Rules {
			if len(rule.Pins) > 0 && slices.Contains(p.cas, rule.CA) {
				c.notes.Addf(finding.Note, rule.Position, "",
					"the built-in CA keeps no keys, so its certificates were compared as if no spki_sha256 matched")
				return
			}
		}
	}
}

// sameRule reports whether two rules say the same, wherever they stand.
func sameRule(a, b conf.Rule) bool {
	a.Position = b.Position
	return reflect.DeepEqual(a, b)
}

func without(accounts, others []ident.Account) []ident.Account {
	return slices.DeleteFunc(append([]ident.Account{}, accounts...), func(a ident.Account) bool {
		_, found := slices.BinarySearch(others, a)
		return found
	})
}

// policy is one configuration, as the certificates of the built-in CA meet it.
type policy struct {
	*reach.Policy
	cas []string // the client_ca blocks that hold the built-in CA
}

func newPolicy(cfg *conf.Config, authority *ca.Authority, directory access.Directory) *policy {
	cfg = cmp.Or(cfg, conf.Default())
	return &policy{reach.New(cfg, directory), authority.TrustedBy(cfg)}
}

// sameApartFromRules reports whether all else that decides on a certificate is the same.
func (p *policy) sameApartFromRules(other *policy) bool {
	a, b := p.Config, other.Config
	return slices.Equal(p.cas, other.cas) && slices.Equal(a.DenyAccounts, b.DenyAccounts) &&
		slices.Equal(a.AllowFrom, b.AllowFrom) && slices.Equal(a.DenyFrom, b.DenyFrom)
}

// prefetch has the accounts that these certificates could get looked up many at a time.
func (p *policy) prefetch(directory *lookup.Snapshot, commonNames []string) {
	directory.LoadConfig(p.Config)
	if slices.ContainsFunc(p.Config.Rules, func(rule conf.Rule) bool { return rule.AccountFrom != "" }) {
		directory.LoadAccounts(commonNames, true)
	}
}

// accounts returns the sorted accounts that the decision gives a certificate.
func (p *policy) accounts(leaf *x509.Certificate, now time.Time) (accounts []ident.Account) {
	if len(p.cas) == 0 {
		return nil
	}
	for _, opening := range p.Openings(conf.Request{Leaf: leaf, CAs: p.cas, Now: now}) {
		accounts = append(accounts, opening.Account)
	}
	slices.Sort(accounts)
	return slices.Compact(accounts)
}

// Package reach finds every account that a certificate gets, from any address and under
// any profile, by putting each case that the rules tell apart to the server's own decision.
package reach

import (
	"net/netip"
	"slices"

	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/ruleindex"
	"telnetsd/cmd/telnetsctl/internal/verdict"
	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
)

// Opening is an account that a certificate gets under one rule.
type Opening struct {
	Rule    string
	Account ident.Account // as the directory spells it, or verdict.AnyAccount
}

// Policy is one configuration, ready to be asked about many certificates.
type Policy struct {
	Config    *conf.Config
	Index     *ruleindex.Index
	Directory access.Directory
	// Doubt is the last refusal that an outage may have caused. While it is set, openings may be missing.
	Doubt error
}

// New indexes a configuration.
func New(cfg *conf.Config, directory access.Directory) *Policy {
	return &Policy{Config: cfg, Index: ruleindex.New(cfg), Directory: directory}
}

// Openings returns what a certificate gets if it is trusted. The request gives Leaf, CAs and Now.
// A nologin file is passed over, because it is no part of the policy.
func (p *Policy) Openings(request conf.Request) (openings []Opening) {
	cfg := *p.Config
	cfg.Rules = p.Index.For(request.Leaf)
	attempt := access.Attempt{Now: request.Now, Assumed: &request, Directory: p.Directory}
	seen := map[string]bool{} // A rule gives the same accounts wherever it decides.
	for _, attempt.From = range sampleAddresses(&cfg) {
		// This finds the rule even if it lacks the default profile.
		name := p.decide(&cfg, attempt, access.Rule).Grant.Rule
		i := slices.IndexFunc(cfg.Rules, func(rule conf.Rule) bool { return rule.Name == name })
		if i >= 0 && !seen[name] {
			seen[name] = true
			openings = append(openings, p.under(&cfg, attempt, &cfg.Rules[i])...)
		}
	}
	return openings
}

// under asks for each account of the rule that decides.
func (p *Policy) under(cfg *conf.Config, attempt access.Attempt, rule *conf.Rule) (openings []Opening) {
	attempt.Profile = rule.Profiles[0]
	grant := p.decide(cfg, attempt, access.Rule).Grant
	if grant.AnyAccount {
		return []Opening{{rule.Name, verdict.AnyAccount}}
	}
	for _, attempt.Asked = range grant.Accounts {
		d := p.decide(cfg, attempt, access.Account)
		opening := Opening{d.Grant.Rule, ident.Account(d.Account.Name)}
		admitted := d.Refusal == nil || reason.Of(d.Refusal, reason.ConfigError).Code == reason.Nologin
		if admitted && !slices.Contains(openings, opening) {
			openings = append(openings, opening)
		}
	}
	return openings
}

func (p *Policy) decide(cfg *conf.Config, attempt access.Attempt, last access.Step) *access.Verdict {
	d := &access.Verdict{Attempt: attempt}
	if d.Advance(cfg, last) != nil && d.Unsure() {
		p.Doubt = d.Refusal
	}
	return d
}

// sampleAddresses returns one address from each range that the configuration's networks tell apart.
func sampleAddresses(cfg *conf.Config) []netip.Addr {
	networks := slices.Concat(cfg.AllowFrom, cfg.DenyFrom)
	for i := range cfg.Rules {
		networks = append(networks, cfg.Rules[i].From...)
	}
	if len(networks) == 0 {
		return []netip.Addr{netip.IPv4Unspecified()}
	}
	samples := []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}
	for _, network := range networks {
		samples = append(samples, network.Addr())
		if next := addressAfter(network); next.IsValid() {
			samples = append(samples, next)
		}
	}
	slices.SortFunc(samples, netip.Addr.Compare)
	return slices.Compact(samples)
}

// addressAfter returns the first address above a network, or an invalid one if there is none.
func addressAfter(network netip.Prefix) netip.Addr {
	bytes := network.Addr().AsSlice()
	for bit := network.Bits(); bit < 8*len(bytes); bit++ {
		bytes[bit/8] |= 0x80 >> (bit % 8)
	}
	last, _ := netip.AddrFromSlice(bytes)
	return last.Next()
}

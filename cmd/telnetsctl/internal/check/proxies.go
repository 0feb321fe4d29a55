package check

import (
	"net/netip"

	"telnetsd/cmd/telnetsctl/internal/finding"
)

// checkProxies warns of a proxy_from that takes in strangers. Whoever it lists chooses the
// address that rules, penalties and records go by.
func (c *checker) checkProxies() {
	const cure = "list only the balancers; behind one that keeps the client's address, turn the PROXY protocol off and remove proxy_from"
	for _, network := range c.cfg.ProxyFrom {
		if isWiderThanOneSite(network) {
			c.Addf(finding.Warning, finding.InFile(c.cfg.Path), cure,
				"proxy_from lists %s, so anyone there can claim any address", network)
		}
	}
}

// isWiderThanOneSite reports whether a network is public, and larger than those that one organisation is given.
func isWiderThanOneSite(network netip.Prefix) bool {
	const siteBits4, siteBits6 = 16, 32
	for _, private := range []string{
		"10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "172.16.0.0/12", "fc00::/7", "fe80::/10",
	} {
		if p := netip.MustParsePrefix(private); p.Bits() <= network.Bits() && p.Overlaps(network) {
			return false
		}
	}
	return network.Bits() < siteBits4 || network.Addr().Is6() && network.Bits() < siteBits6
}

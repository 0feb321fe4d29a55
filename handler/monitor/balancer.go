package monitor

import (
	"net/netip"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/limits"
	"telnetsd/handler/link"
)

// meetBalancer returns the client that a balancer names, or the balancer if it names
// none. It is the only place that takes an address from the gateway, and it runs only
// when the kernel says that the peer is in proxy_from.
func (c *connection) meetBalancer(cfg *conf.Config) (netip.AddrPort, error) {
	balancer := c.socket.Peer
	c.trail.known.Proxy = c.trail.known.Peer
	// All clients share the balancer's address, so only the total limits it.
	waiting := limits.Shared(cfg.StateDir, cfg.Limits)
	defer waiting.Release()
	if err := c.takeSlot(waiting); err != nil {
		return balancer, err
	}
	var err error
	c.gateway, err = startGateway()
	if err != nil {
		return balancer, reason.Of(err, reason.SandboxFailed)
	}
	if err := c.confine(cfg); err != nil {
		return balancer, err
	}
	timeout := cfg.Limits.HandshakeTimeout
	c.alarm.set(timeout, reason.ProxyFailed.Errorf("proxy_from lists this address, but it named no client within %s "+
		"(limits.handshake_timeout); have the balancer send a PROXY header", timeout))
	defer c.alarm.clear()
	c.handOver(&link.Socket{Proxied: true})

	m, err := expect[*link.Proxied](c)
	if err != nil {
		return balancer, healthCheck(err)
	}
	// A health check names no client, or in version 1 its own end of the connection.
	c.tab.balancersOwn = !m.Client.IsValid() || m.Client == balancer
	if c.tab.balancersOwn {
		return balancer, healthCheck(c.hear()) // No key is loaded unless it goes on to TLS.
	}
	return m.Client, nil
}

// healthCheck makes an ordinary ending of a balancer that left without a word.
func healthCheck(err error) error {
	if err != nil && reason.Of(err, reason.GatewayFailed).Code == reason.HandshakeFailed {
		return reason.ClientClosed.Errorf("a health check of the balancer")
	}
	return err
}

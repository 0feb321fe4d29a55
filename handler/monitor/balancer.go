package monitor

import (
	"telnetsd/conf/reason"
	"telnetsd/handler/limits"
	"telnetsd/handler/link"
)

// meetBalancer makes the client that a balancer names the connection's peer. It is
// the only place that takes an address from the gateway, and it runs only when the
// kernel says that the peer is in proxy_from.
func (c *connection) meetBalancer() error {
	balancer := c.socket.Peer
	c.known.Proxy = c.known.Peer
	// All clients share the balancer's address, so only the total limits it.
	waiting := limits.Shared(c.cfg.StateDir, c.cfg.Limits)
	defer waiting.Release()
	if err := c.takeSlot(waiting); err != nil {
		return err
	}
	c.gateway, c.noGateway = startGateway()
	if err := c.confine(); err != nil {
		return err
	}
	timeout := c.cfg.Limits.HandshakeTimeout
	c.limit(timeout, reason.ProxyFailed.Errorf("proxy_from lists this address, but it named no client within %s "+
		"(limits.handshake_timeout); have the balancer send a PROXY header", timeout))
	defer c.limit(0, nil)
	c.handOver(&link.Socket{Proxied: true})

	m, err := expect[*link.Proxied](c)
	if err != nil {
		return healthCheck(err)
	}
	// A health check names no client, or in version 1 its own end of the connection.
	c.balancersOwn = !m.Client.IsValid() || m.Client == balancer
	if c.balancersOwn {
		return healthCheck(c.hear()) // No key is loaded unless it goes on to TLS.
	}
	c.socket.Peer = m.Client
	c.known.Peer, c.known.PeerPort = m.Client.Addr().String(), int(m.Client.Port())
	return nil
}

// healthCheck makes an ordinary ending of a balancer that left without a word.
func healthCheck(err error) error {
	if err != nil && reason.Of(err, reason.GatewayFailed).Code == reason.HandshakeFailed {
		return reason.ClientClosed.Errorf("a health check of the balancer")
	}
	return err
}

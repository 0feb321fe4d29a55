package monitor

import (
	"net/netip"

	"telnetsd/conf/reason"
	"telnetsd/handler/limits"
	"telnetsd/handler/link"
)

// meetBalancer returns the client that a balancer names, or the balancer if it names
// none. It is the only place that takes an address from the gateway, and it runs only
// when the kernel says that the peer is in proxy_from.
func (a *attempt) meetBalancer() (_ netip.AddrPort, err error) {
	balancer := a.socket.Peer
	a.trail.known.Proxy = a.trail.known.Peer
	// All clients share the balancer's address, so only the total limits it.
	waiting := limits.Shared(a.cfg.StateDir, a.limits)
	defer waiting.Release()
	if err := a.takeSlot(waiting); err != nil {
		return balancer, err
	}
	if a.gateway, err = startGateway(); err != nil {
		return balancer, reason.Of(err, reason.SandboxFailed)
	}
	if err := a.confine(); err != nil {
		return balancer, err
	}
	a.handOver(&link.Socket{Proxied: true})
	m, err := expect[*link.Proxied](a.connection, phaseProxyHeader)
	if err != nil {
		return balancer, healthCheck(err)
	}
	// A health check names no client, or in version 1 its own end of the connection.
	if m.Client.IsValid() && m.Client != balancer {
		return m.Client, nil
	}
	a.charges.balancersOwn = true
	_, err = expect[*link.Heard](a.connection, phaseHealthCheck) // No key is loaded unless it goes on to TLS.
	return balancer, healthCheck(err)
}

// healthCheck makes an ordinary ending of a balancer that left without a word.
func healthCheck(err error) error {
	if err != nil && reason.Of(err, reason.GatewayFailed).Code == reason.HandshakeFailed {
		return reason.ClientClosed.Errorf("a health check of the balancer")
	}
	return err
}

package route

import (
	"cmp"
	"context"
	"net"
	"time"
)

const (
	// defaultInterval and defaultIntervals give a dead link 150 s without --keepalive.
	defaultInterval  = 15 * time.Second
	defaultIntervals = 10
	// keepAliveIntervals is how many intervals of --keepalive may go unacknowledged.
	keepAliveIntervals = 5
)

// dialTCP opens a link that is given up once it has acknowledged nothing for a
// time. TCP's keep-alive sees to that while the link is idle, but it stops as soon
// as data is on its way, and boundSending then takes over.
func (r *Route) dialTCP(ctx context.Context, address string) (net.Conn, error) {
	interval, intervals := defaultInterval, defaultIntervals
	if r.keepAlive > 0 {
		interval, intervals = max(r.keepAlive, time.Second), keepAliveIntervals
	}
	dialer := net.Dialer{
		KeepAliveConfig: net.KeepAliveConfig{Enable: true, Idle: interval, Interval: interval, Count: intervals - 1},
	}
	conn, err := dialer.DialContext(ctx, cmp.Or(r.Network, "tcp"), address)
	if socket, ok := conn.(*net.TCPConn); ok {
		conn = boundSending(socket, interval*time.Duration(intervals))
	}
	return conn, err
}

// control runs a call on a socket's descriptor, and fails if the socket is closed.
func control(socket *net.TCPConn, call func(fd uintptr)) error {
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	return raw.Control(call)
}

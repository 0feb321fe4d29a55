package gateway

import (
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
	"telnetsd/handler/gateway/internal/proxy"
	"telnetsd/handler/link"
)

// open takes the socket and tells the monitor what it can only believe while no
// byte of the client's has been read: who is behind a balancer, and whether the
// client has anything to say.
func (g *gateway) open() error {
	m, descriptors, err := await[*link.Socket](g, 1)
	if err != nil {
		return err
	}
	socket := newStream(descriptors[0])
	socket.out.attempted = make(chan struct{}, 1)
	g.socket.Store(socket)
	if g.end.Load() != nil { // It came too early to interrupt the socket.
		return errEnded
	}
	if m.Proxied {
		if err := g.readProxyHeader(socket); err != nil {
			return err
		}
	}
	if err := g.awaitInput(socket); err != nil {
		return err
	}
	return g.link.Send(&link.Heard{})
}

func (g *gateway) readProxyHeader(socket *stream) error {
	if err := g.awaitInput(socket); err != nil {
		return err
	}
	client, err := proxy.Read(socket)
	if errors.Is(err, proxy.ErrMissing) {
		err = fmt.Errorf(
			"%w; have the balancer send one (send-proxy-v2 in haproxy), or take the address out of proxy_from", err)
	}
	if err != nil {
		return reason.ProxyFailed.Errorf("proxy_from lists this address, but %v", err)
	}
	return g.link.Send(&link.Proxied{Client: client})
}

// awaitInput waits for a byte, and leaves it unread. The silence that it reports is zero
// if the client had closed already.
func (g *gateway) awaitInput(socket *stream) error {
	var silence time.Duration
	began, blocked, heard := time.Now(), false, false
	_ = socket.raw.Read(func(fd uintptr) bool { // A deadline leaves heard false.
		if blocked {
			silence = time.Since(began)
		}
		n, _, _, _, err := unix.Recvmsg(int(fd), make([]byte, 1), nil, unix.MSG_PEEK)
		heard, blocked = err == nil && n > 0, errors.Is(err, unix.EAGAIN)
		return !blocked
	})
	if heard {
		return nil
	}
	g.report.Silence = silence
	return reason.HandshakeFailed.Errorf("the client closed the connection after %s without sending a byte",
		silence.Round(time.Millisecond))
}

package route

import (
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/cmd/internal/remote"
)

const (
	// looksPerLimit is how often a link is looked at within its limit.
	looksPerLimit = 30
	// kernelPatience is a little less than the time for which Linux retransmits by default.
	kernelPatience = 15 * time.Minute
)

// watchedConn is a socket that is closed when its link is dead.
type watchedConn struct {
	*net.TCPConn
	limit time.Duration
	dead  atomic.Bool
}

// boundSending gives the link up when data has been waiting and nothing has been
// acknowledged for limit. TCP_USER_TIMEOUT alone would not do, because it also ends
// a link whose server answers but is not reading yet.
func boundSending(socket *net.TCPConn, limit time.Duration) net.Conn {
	c := &watchedConn{TCPConn: socket, limit: limit}
	c.lookLater()
	return c
}

// lookLater goes on until the socket is closed.
func (c *watchedConn) lookLater() {
	time.AfterFunc(min(c.limit, kernelPatience)/looksPerLimit, func() {
		if control(c.TCPConn, c.look) != nil {
			return
		}
		if c.dead.Load() {
			_ = c.SetLinger(0) // The kernel must not go on sending what was typed.
			_ = c.Close()
			return
		}
		c.lookLater()
	})
}

func (c *watchedConn) look(fd uintptr) {
	info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
	if err != nil {
		return
	}
	// A single probe may just be on its way.
	unanswered := info.Retransmits > 0 || info.Probes > 1
	silence := time.Duration(min(info.Last_ack_recv, info.Last_data_recv)) * time.Millisecond
	c.dead.Store(unanswered && silence >= c.limit)
	if c.limit > kernelPatience {
		extension := 0
		if unanswered {
			extension = int(c.limit.Milliseconds())
		}
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, extension)
	}
}

func (c *watchedConn) Read(p []byte) (int, error) {
	n, err := c.TCPConn.Read(p)
	return n, c.explain(err)
}

func (c *watchedConn) Write(p []byte) (int, error) {
	n, err := c.TCPConn.Write(p)
	return n, c.explain(err)
}

func (c *watchedConn) explain(err error) error {
	if err != nil && c.dead.Load() {
		return remote.ExplainedError{Err: fmt.Errorf("the link is dead: nothing was acknowledged for %s", c.limit)}
	}
	return err
}

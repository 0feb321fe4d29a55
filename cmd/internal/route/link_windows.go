package route

import (
	"net"
	"time"

	"golang.org/x/sys/windows"
)

// boundSending gives the link up when data has gone unacknowledged for limit.
func boundSending(socket *net.TCPConn, limit time.Duration) net.Conn {
	_ = control(socket, func(fd uintptr) {
		_ = windows.SetsockoptInt(windows.Handle(fd), windows.IPPROTO_TCP, windows.TCP_MAXRT, int(limit.Seconds()))
	})
	return socket
}

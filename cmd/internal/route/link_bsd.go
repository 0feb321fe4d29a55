//go:build unix && !linux

package route

import (
	"net"
	"runtime"
	"syscall"
	"time"
)

// unacknowledgedLimits holds each system's option for the seconds that data may go
// unacknowledged: TCP_RXT_CONNDROPTIME, and TCP_MAXUNACKTIME of FreeBSD 14.
var unacknowledgedLimits = map[string]int{"darwin": 0x80, "freebsd": 68}

// boundSending gives the link up when data has gone unacknowledged for limit. A
// system without the option keeps its own limit.
func boundSending(socket *net.TCPConn, limit time.Duration) net.Conn {
	if option, known := unacknowledgedLimits[runtime.GOOS]; known {
		_ = control(socket, func(fd uintptr) {
			_ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, option, int(limit.Seconds()))
		})
	}
	return socket
}

//go:build unix

package client

import (
	"net"
	"syscall"
)

// inlineUrgent keeps TCP urgent data in the stream. A server marks one byte of a
// Synch (IAC DM) as urgent, and the kernel would otherwise take that byte out.
func inlineUrgent(conn net.Conn) {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return
	}
	// What refuses the option has no urgent data either.
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_OOBINLINE, 1) })
	}
}

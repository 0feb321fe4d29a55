//go:build unix

package client

import "syscall"

// resets are the errors of a connection that the server has broken off.
var resets = []error{syscall.ECONNRESET, syscall.EPIPE}

func setInlineUrgent(socket uintptr) error {
	return syscall.SetsockoptInt(int(socket), syscall.SOL_SOCKET, syscall.SO_OOBINLINE, 1)
}

package client

import "syscall"

// resets are the errors of a connection that the server has broken off.
var resets = []error{syscall.WSAECONNRESET, syscall.WSAECONNABORTED}

// soOOBInline is Winsock's SO_OOBINLINE, which package syscall lacks.
const soOOBInline = 0x100

func setInlineUrgent(socket uintptr) error {
	return syscall.SetsockoptInt(syscall.Handle(socket), syscall.SOL_SOCKET, soOOBInline, 1)
}

//go:build !arm

package sandbox

import "golang.org/x/sys/unix"

const (
	sysFcntl = unix.SYS_FCNTL
	sysMmap  = unix.SYS_MMAP
)

func machinePermits() []permit { return nil }

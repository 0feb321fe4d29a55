//go:build !arm

package sandbox

import "golang.org/x/sys/unix"

const sysMmap = unix.SYS_MMAP

func machinePermits() []permit { return nil }

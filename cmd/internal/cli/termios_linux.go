package cli

import "golang.org/x/sys/unix"

const (
	getTermios, setTermios = unix.TCGETS, unix.TCSETS
	disabledKey            = 0 // _POSIX_VDISABLE
)

package interactive

import "golang.org/x/sys/unix"

const (
	getModes, setModes = unix.TCGETS, unix.TCSETS
	// noKey turns one of a terminal's special keys off.
	noKey = 0
)

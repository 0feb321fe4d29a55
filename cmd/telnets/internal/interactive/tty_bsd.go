//go:build darwin || dragonfly || freebsd || netbsd || openbsd

package interactive

import "golang.org/x/sys/unix"

const (
	getModes, setModes = unix.TIOCGETA, unix.TIOCSETA
	// noKey turns one of a terminal's special keys off.
	noKey = 0xff
)

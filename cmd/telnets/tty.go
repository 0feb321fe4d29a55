package main

import (
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// tty is the user's terminal, on standard input. It is raw while the server
// echoes; otherwise it edits and echoes lines itself, as RFC 854 expects.
type tty struct {
	original unix.Termios
	escape   escapeKey

	mu         sync.Mutex
	held       bool // false leaves the original settings in place
	remoteEcho bool
	prompting  bool
}

func openTTY(escape escapeKey) (*tty, error) {
	original, err := unix.IoctlGetTermios(syscall.Stdin, unix.TCGETS)
	if err != nil {
		return nil, err
	}
	return &tty{original: *original, escape: escape}, nil
}

func (t *tty) hold(on bool)          { t.set(&t.held, on) }
func (t *tty) setRemoteEcho(on bool) { t.set(&t.remoteEcho, on) }
func (t *tty) setPrompting(on bool)  { t.set(&t.prompting, on) }

func (t *tty) set(field *bool, on bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	*field = on
	settings := t.settings()
	_ = unix.IoctlSetTermios(syscall.Stdin, unix.TCSETS, &settings) // fails only after a hangup, which has its signal
}

func (t *tty) settings() unix.Termios {
	s := t.original
	switch {
	case !t.held:
	case t.remoteEcho || t.prompting:
		s.Iflag &^= unix.IGNBRK | unix.BRKINT | unix.PARMRK | unix.ISTRIP | unix.INLCR | unix.IGNCR | unix.ICRNL | unix.IXON
		s.Oflag &^= unix.OPOST
		s.Lflag &^= unix.ECHO | unix.ECHONL | unix.ICANON | unix.ISIG | unix.IEXTEN
		s.Cflag = s.Cflag&^(unix.CSIZE|unix.PARENB) | unix.CS8
		s.Cc[unix.VMIN], s.Cc[unix.VTIME] = 1, 0
	default:
		s.Cc[unix.VEOL] = byte(t.escape) // acts at once, without Enter
		s.Cc[unix.VEOF] = 0              // disabled, so that an empty read means a hangup
	}
	return s
}

//go:build unix

package interactive

import (
	"io"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// tty is the user's terminal, on standard input. It is raw while the server
// echoes; otherwise it edits and echoes lines itself, as RFC 854 expects.
type tty struct {
	original unix.Termios
	escape   EscapeKey

	mu         sync.Mutex
	held       bool // false leaves the original settings in place
	remoteEcho bool
	prompting  bool
}

func openTTY(escape EscapeKey) (*tty, error) {
	original, err := unix.IoctlGetTermios(syscall.Stdin, getModes)
	if err != nil {
		return nil, err
	}
	return &tty{original: *original, escape: escape}, nil
}

// eraseKey returns the key with which the user erases a character.
func (t *tty) eraseKey() byte { return t.original.Cc[unix.VERASE] }

func (t *tty) hold(on bool)          { t.set(&t.held, on) }
func (t *tty) setRemoteEcho(on bool) { t.set(&t.remoteEcho, on) }
func (t *tty) setPrompting(on bool)  { t.set(&t.prompting, on) }

func (t *tty) set(field *bool, on bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	*field = on
	settings := t.settings()
	_ = unix.IoctlSetTermios(syscall.Stdin, setModes, &settings) // a hangup has its own signal
}

func (t *tty) settings() unix.Termios {
	s := t.original
	switch {
	case !t.held:
	case t.remoteEcho || t.prompting:
		s.Iflag &^= unix.IGNBRK | unix.BRKINT | unix.PARMRK | unix.ISTRIP
		s.Iflag &^= unix.INLCR | unix.IGNCR | unix.ICRNL | unix.IXON
		s.Oflag &^= unix.OPOST
		s.Lflag &^= unix.ECHO | unix.ECHONL | unix.ICANON | unix.ISIG | unix.IEXTEN
		s.Cflag = s.Cflag&^(unix.CSIZE|unix.PARENB) | unix.CS8
		s.Cc[unix.VMIN], s.Cc[unix.VTIME] = 1, 0
	default:
		s.Cc[unix.VEOF] = noKey // so that an empty read means a hangup
		if t.escape != noEscape {
			s.Cc[unix.VEOL] = byte(t.escape) // acts at once, without Enter
		}
	}
	return s
}

func (t *tty) editsLines() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return !t.remoteEcho && !t.prompting
}

// keyboard returns the keys. Here Ctrl-C in line mode arrives as a signal.
func (*tty) keyboard(func()) io.Reader { return os.Stdin }

func (*tty) notifyJobControl(signals chan<- os.Signal) {
	signal.Notify(signals, syscall.SIGTSTP, syscall.SIGCONT)
}

// jobControl reports whether the signal was one to stop or to go on.
func (t *tty) jobControl(received os.Signal) bool {
	switch received {
	case syscall.SIGTSTP:
		t.hold(false)
		_ = syscall.Kill(os.Getpid(), syscall.SIGSTOP)
	case syscall.SIGCONT:
		t.hold(true)
	default:
		return false
	}
	return true
}

// suspend stops the whole job, and reports that this system can.
func (t *tty) suspend() bool {
	t.hold(false) // before the rest of the job stops, and the shell takes over
	_ = syscall.Kill(0, syscall.SIGTSTP)
	return true
}

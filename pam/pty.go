package pam

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// PTY is a pseudo-terminal.
//
// The slave stays open here for the whole session. util-linux's login closes
// and reopens it as it starts, and with no other holder the master would read
// EIO meanwhile. Holding it also keeps the name from being reused before utmp
// is cleared.
type PTY struct {
	// Master is non-blocking and in packet mode. Its owner closes it.
	Master *os.File
	// Line is the name under /dev, such as pts/3.
	Line  string
	slave int
}

// Geometry is what a client says of its terminal. A zero speed is unknown.
type Geometry struct {
	Columns, Rows uint16
	Speed         int
	// Erase is the key that erases a character. Zero keeps DEL.
	Erase byte
	// NotUTF8 means that a character is one byte, which matters for erasing it.
	NotUTF8 bool
}

// OpenPTY allocates a pty with the kernel's default modes, adapted to the client's terminal.
func OpenPTY(g Geometry) (*PTY, error) {
	master, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if errors.Is(err, unix.ENOSPC) {
		return nil, errors.New("no pty is left; raise kernel.pty.max, or the max option of /dev/pts")
	}
	if err != nil {
		return nil, fmt.Errorf("open /dev/ptmx: %w", err)
	}
	p := &PTY{Master: os.NewFile(uintptr(master), "pty"), slave: -1}
	if err := p.setUp(master, g); err != nil {
		p.Close()
		return nil, fmt.Errorf("set up the pty: %w", err)
	}
	return p, nil
}

func (p *PTY) setUp(master int, g Geometry) error {
	number, err := unix.IoctlGetUint32(master, unix.TIOCGPTN)
	if err != nil {
		return err
	}
	p.Line = "pts/" + strconv.FormatUint(uint64(number), 10)
	modes, err := unix.IoctlGetTermios(master, unix.TCGETS)
	if err != nil {
		return err
	}
	if !g.NotUTF8 {
		modes.Iflag |= unix.IUTF8
	}
	modes.Cc[unix.VERASE] = cmp.Or(g.Erase, modes.Cc[unix.VERASE])
	if g.Speed > 0 {
		modes.Cflag = modes.Cflag&^unix.CBAUD | baudCode(g.Speed)
	}
	if err := errors.Join(
		unix.IoctlSetTermios(master, unix.TCSETS, modes),
		unix.IoctlSetWinsize(master, unix.TIOCSWINSZ, &unix.Winsize{Col: g.Columns, Row: g.Rows}),
		unix.IoctlSetPointerInt(master, unix.TIOCPKT, 1),
		unix.IoctlSetPointerInt(master, unix.TIOCSPTLCK, 0),
	); err != nil {
		return err
	}
	p.slave, err = unix.Open(p.path(), unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
	return err
}

// baudCode returns the fastest standard rate that is not above speed. It is
// never B0, which means "hang up".
func baudCode(speed int) uint32 {
	code := uint32(unix.B50)
	for _, rate := range [...]struct {
		bits int
		code uint32
	}{
		{75, unix.B75}, {110, unix.B110}, {150, unix.B150}, {300, unix.B300}, {600, unix.B600},
		{1200, unix.B1200}, {2400, unix.B2400}, {4800, unix.B4800}, {9600, unix.B9600},
		{19200, unix.B19200}, {38400, unix.B38400}, {57600, unix.B57600}, {115200, unix.B115200},
		{230400, unix.B230400}, {460800, unix.B460800}, {921600, unix.B921600},
	} {
		if rate.bits <= speed {
			code = rate.code
		}
	}
	return code
}

func (p *PTY) path() string { return "/dev/" + p.Line }

// Owner returns the uid that the terminal belongs to. login hands it to the
// account once PAM has admitted it.
func (p *PTY) Owner() (uint32, error) {
	var st unix.Stat_t
	err := unix.Fstat(p.slave, &st)
	return st.Uid, err
}

// Close releases the pty.
func (p *PTY) Close() {
	_ = p.Master.Close() // It is closed already if the gateway was given it.
	if p.slave >= 0 {
		_ = unix.Close(p.slave)
	}
}

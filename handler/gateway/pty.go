package gateway

import (
	"golang.org/x/sys/unix"

	"telnetsd/iac"
	"telnetsd/iac/terminal"
)

// flowChanged are the status bits by which a pty in packet mode reports IXON.
const flowChanged = unix.TIOCPKT_NOSTOP | unix.TIOCPKT_DOSTOP

// modes returns the terminal's current settings, or nil after the hang-up.
func (r *relay) modes() (modes *unix.Termios) {
	r.master.control(func(fd int) {
		if got, err := unix.IoctlGetTermios(fd, unix.TCGETS); err == nil {
			modes = got
		}
	})
	return modes
}

func (r *relay) tellFlowControl() error {
	modes := r.modes()
	if modes == nil {
		return nil
	}
	// A client that does flow control itself knows only ^S and ^Q.
	const xon, xoff = 0x11, 0x13
	on := modes.Iflag&unix.IXON != 0 && modes.Cc[unix.VSTART] == xon && modes.Cc[unix.VSTOP] == xoff
	return r.term.SetFlowControl(on, modes.Iflag&unix.IXANY != 0)
}

// controlIndex has the place in Termios.Cc of the key that a Telnet command stands for.
var controlIndex = map[iac.Command]int{
	iac.IP: unix.VINTR, iac.BRK: unix.VINTR, iac.ABORT: unix.VQUIT, iac.SUSP: unix.VSUSP,
	iac.EOF: unix.VEOF, iac.EC: unix.VERASE, iac.EL: unix.VKILL,
}

// controlKey returns the character that the pty now has for a Telnet command.
func (r *relay) controlKey(command iac.Command) (byte, bool) {
	index, known := controlIndex[command]
	modes := r.modes()
	if !known || modes == nil {
		return 0, false
	}
	return modes.Cc[index], modes.Cc[index] != 0 // Zero is _POSIX_VDISABLE.
}

func (r *relay) resize(size terminal.Size) {
	r.master.control(func(fd int) {
		_ = unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Col: size.Columns, Row: size.Rows})
	})
	if r.recording != nil {
		if err := r.recording.Resize(size.Columns, size.Rows); err != nil {
			offer(r.failures, err)
		}
	}
}

// abortOutput drops what the program has written and we have not yet read.
func (r *relay) abortOutput() {
	r.master.control(func(fd int) { _ = unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCIFLUSH) })
}

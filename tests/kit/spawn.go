package kit

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// Program is a started program that a test talks to.
type Program struct {
	*Session
	*Process
	input *os.File
}

// Spawn starts cmd on pipes. Its stderr joins the session's output unless the
// caller has set it.
func Spawn(t testing.TB, cmd *exec.Cmd) *Program {
	t.Helper()
	stdin, input, err := os.Pipe()
	Check(t, err)
	defer stdin.Close()
	output, stdout, err := os.Pipe()
	Check(t, err)
	defer stdout.Close()
	cmd.Stdin, cmd.Stdout = stdin, stdout
	if cmd.Stderr == nil {
		cmd.Stderr = stdout
	}
	return attach(t, cmd, pipes{input: input, output: output})
}

// SpawnOnPTY starts cmd with a new 80x24 pty as its controlling terminal.
func SpawnOnPTY(t testing.TB, cmd *exec.Cmd) *Program {
	t.Helper()
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	Check(t, err)
	var number int
	control(t, master, func(fd int) (err error) {
		number, err = unix.IoctlGetInt(fd, unix.TIOCGPTN)
		return errors.Join(err, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0),
			unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Col: 80, Row: 24}))
	})
	slave, err := os.OpenFile(fmt.Sprintf("/dev/pts/%d", number), os.O_RDWR|unix.O_NOCTTY, 0)
	Check(t, err)
	defer slave.Close()
	cmd.Stdin, cmd.Stdout, cmd.Stderr = slave, slave, slave
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Setsid, cmd.SysProcAttr.Setctty = true, true
	return attach(t, cmd, pipes{input: master, output: master})
}

func attach(t testing.TB, cmd *exec.Cmd, stream pipes) *Program {
	t.Helper()
	p := &Program{Session: NewSession(t, stream), Process: StartProcess(t, cmd), input: stream.input}
	t.Cleanup(p.Close)
	return p
}

// CloseInput ends the standard input of a program on pipes.
func (p *Program) CloseInput() { p.input.Close() }

// SetWindow resizes the pty of a program that has one.
func (p *Program) SetWindow(columns, rows uint16) {
	p.Session.t.Helper()
	control(p.Session.t, p.input, func(fd int) error {
		return unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Col: columns, Row: rows})
	})
}

// Termios returns the modes of the pty of a program that has one.
func (p *Program) Termios() unix.Termios {
	p.Session.t.Helper()
	var modes *unix.Termios
	control(p.Session.t, p.input, func(fd int) (err error) {
		modes, err = unix.IoctlGetTermios(fd, unix.TCGETS)
		return err
	})
	return *modes
}

// control avoids File.Fd, after which deadlines may stop working.
func control(t testing.TB, file *os.File, use func(fd int) error) {
	t.Helper()
	conn, err := file.SyscallConn()
	Check(t, err)
	Check(t, conn.Control(func(fd uintptr) { err = use(int(fd)) }))
	Check(t, err)
}

type pipes struct{ input, output *os.File }

func (p pipes) Read(data []byte) (int, error) {
	n, err := p.output.Read(data)
	if errors.Is(err, unix.EIO) { // how a pty master reports the end
		err = io.EOF
	}
	return n, err
}

func (p pipes) Write(data []byte) (int, error)     { return p.input.Write(data) }
func (p pipes) SetReadDeadline(t time.Time) error  { return p.output.SetReadDeadline(t) }
func (p pipes) SetWriteDeadline(t time.Time) error { return p.input.SetWriteDeadline(t) }
func (p pipes) Close() error                       { return errors.Join(p.input.Close(), p.output.Close()) }

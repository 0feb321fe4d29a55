//go:build unix

package cli

import (
	"bytes"
	"context"
	"os"
	"os/exec"

	"golang.org/x/sys/unix"

	"telnetsd/cmd/internal/erase"
)

const keyboardPath, screenPath = "/dev/tty", "/dev/tty"

// Shell prepares a command line to be run by the system's shell. That is never
// $SHELL, so that one settings file means the same to everyone.
func Shell(ctx context.Context, line string) *exec.Cmd {
	return exec.CommandContext(ctx, "/bin/sh", "-c", line)
}

// readHidden reads a line without echo, and calls prompt once the echo is off.
func readHidden(keyboard *os.File, prompt func()) (string, error) {
	fd := int(keyboard.Fd())
	saved, err := unix.IoctlGetTermios(fd, getTermios)
	if err != nil {
		return "", err
	}
	hidden := *saved
	hidden.Lflag = hidden.Lflag&^(unix.ECHO|unix.ECHONL) | unix.ICANON | unix.ISIG
	hidden.Iflag |= unix.ICRNL
	// The kernel knows one erase key, and would take the other for a character to erase.
	if key := hidden.Cc[unix.VERASE]; key == '\b' || key == 0x7f {
		hidden.Cc[unix.VERASE] = disabledKey
	}
	if err := unix.IoctlSetTermios(fd, setTermios, &hidden); err != nil {
		return "", err
	}
	defer func() { _ = unix.IoctlSetTermios(fd, setTermios, saved) }()
	prompt()
	var typed []byte
	for piece := make([]byte, 1); piece[0] != '\n' && len(typed) <= maxSecretFile; typed = append(typed, piece[0]) {
		if _, err := keyboard.Read(piece); err != nil {
			return "", err
		}
	}
	return string(erase.Apply(bytes.TrimRight(typed, "\r\n"))), nil
}

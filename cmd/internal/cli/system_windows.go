package cli

import (
	"cmp"
	"context"
	"os"
	"os/exec"
	"syscall"

	"golang.org/x/term"
)

const keyboardPath, screenPath = "CONIN$", "CONOUT$"

// Shell prepares a command line to be run by the system's shell.
func Shell(ctx context.Context, line string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, cmp.Or(os.Getenv("ComSpec"), "cmd.exe"))
	// cmd.exe has its own rules for quotes. With /s it only removes the outer pair.
	cmd.SysProcAttr = &syscall.SysProcAttr{CmdLine: `cmd.exe /d /s /c "` + line + `"`}
	return cmd
}

// readHidden calls prompt, and reads a line without echo. A console has one erase key.
func readHidden(keyboard *os.File, prompt func()) (string, error) {
	prompt()
	secret, err := term.ReadPassword(int(keyboard.Fd()))
	return string(secret), err
}

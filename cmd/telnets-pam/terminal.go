//go:build pam

package main

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	libpam "github.com/msteinert/pam/v2"
	"golang.org/x/sys/unix"

	"telnetsd/cmd/internal/erase"
)

// maxLine is the kernel's own bound on a line in canonical mode.
const maxLine = 4096

var errNoInput = errors.New("the input has ended")

// terminal holds PAM's conversation on the pty.
type terminal struct {
	// silent refuses every question. It is set for a command, whose input is not
	// relayed until it has started.
	silent     bool
	ended      bool
	lastAnswer time.Time
	// answered, if set, is called before PAM gets an answer.
	answered func()
}

// RespondPAM implements libpam.ConversationHandler.
func (t *terminal) RespondPAM(style libpam.Style, text string) (string, error) {
	switch style {
	case libpam.PromptEchoOff, libpam.PromptEchoOn:
		answer, err := t.ask(text, style == libpam.PromptEchoOn)
		if err == nil && t.answered != nil {
			t.answered()
		}
		return answer, err
	case libpam.ErrorMsg, libpam.TextInfo:
		_, err := fmt.Println(text)
		return "", err
	default:
		return "", errors.New("unsupported kind of prompt")
	}
}

// ask prompts and returns one line. If the answer is secret, it turns the echo off
// before it prompts, so that even a quick answer is never shown.
func (t *terminal) ask(prompt string, echo bool) (string, error) {
	if t.silent || t.ended {
		return "", errNoInput
	}
	if !echo {
		modes, err := unix.IoctlGetTermios(0, unix.TCGETS)
		if err != nil {
			return "", err
		}
		hidden := *modes
		hidden.Lflag = hidden.Lflag&^unix.ECHO | unix.ECHONL
		if err := unix.IoctlSetTermios(0, unix.TCSETS, &hidden); err != nil {
			return "", err
		}
		defer unix.IoctlSetTermios(0, unix.TCSETS, modes) //nolint:errcheck // It fails only after a hang-up.
	}
	fmt.Print(prompt)
	buffer := make([]byte, maxLine)
	defer clear(buffer)
	n, _ := os.Stdin.Read(buffer) // A read gives one line, and an error counts as the end of input.
	answer, whole := strings.CutSuffix(string(erase.Apply(buffer[:n])), "\n")
	t.lastAnswer = time.Now()
	t.ended = !whole
	if t.ended {
		return "", errNoInput
	}
	return answer, nil
}

package cli

import (
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"golang.org/x/term"

	"telnetsd/conf/text"
)

// maxSecretFile bounds a file that holds one password.
const maxSecretFile = 4 << 10

// Secret returns the first line of the file at path. With no path it asks on
// the terminal, and if there is none, its error points to pathFlag.
func Secret(path, prompt, pathFlag string) (string, error) {
	if path != "" {
		return readSecret(path)
	}
	noTerminal := fmt.Errorf("there is no terminal to ask for the secret: use %s", pathFlag)
	keyboard, err := OpenKeyboard()
	if err != nil {
		return "", noTerminal
	}
	defer keyboard.Close()
	screen, err := os.OpenFile(screenPath, os.O_RDWR, 0)
	if err != nil {
		return "", noTerminal
	}
	defer screen.Close()
	return askSecret(keyboard, screen, prompt)
}

// OpenKeyboard opens the program's terminal for reading, whatever its standard input is.
func OpenKeyboard() (*os.File, error) { return os.OpenFile(keyboardPath, os.O_RDWR, 0) }

func readSecret(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxSecretFile+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxSecretFile {
		return "", fmt.Errorf("%s is larger than %d bytes; it should hold one line", path, maxSecretFile)
	}
	if data, err = text.Decode(data); err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	line, rest, _ := strings.Cut(string(data), "\n")
	// A lone line feed is the empty secret; an empty file is a failed export.
	if len(data) == 0 || line == "" && strings.TrimSpace(rest) != "" {
		return "", fmt.Errorf("%s: the secret must be on the first line, which is empty", path)
	}
	if line != strings.TrimSpace(line) {
		fmt.Fprintf(os.Stderr, "warning: the space around the secret in %s counts as part of it\n", path)
	}
	return line, nil
}

func askSecret(keyboard, screen *os.File, prompt string) (string, error) {
	fd := int(keyboard.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	// Dying at the prompt would leave the terminal without echo.
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, FatalSignals...)
	defer close(signals)
	defer signal.Stop(signals)
	go func() {
		if received, ok := <-signals; ok {
			_ = term.Restore(fd, state)
			fmt.Fprintln(screen)
			os.Exit(SignalStatus(received))
		}
	}()

	defer fmt.Fprintln(screen)
	return readHidden(keyboard, func() { fmt.Fprint(screen, prompt) })
}

// FatalSignals are those on which a program restores the terminal and exits.
var FatalSignals = []os.Signal{syscall.SIGHUP, syscall.SIGINT, syscall.SIGQUIT, syscall.SIGTERM}

// CatchFatalSignals sends those that are not ignored to the channel.
func CatchFatalSignals(signals chan<- os.Signal) {
	for _, fatal := range FatalSignals {
		if !signal.Ignored(fatal) {
			signal.Notify(signals, fatal)
		}
	}
}

// SignalStatus is the exit status by which shells report a signal.
func SignalStatus(received os.Signal) int {
	number, _ := received.(syscall.Signal)
	return 128 + int(number)
}

package interactive

import (
	"io"
	"os"
	"sync/atomic"
	"unicode/utf16"

	"golang.org/x/sys/windows"
)

const (
	cookedInput = windows.ENABLE_ECHO_INPUT | windows.ENABLE_LINE_INPUT | windows.ENABLE_PROCESSED_INPUT
	vtOutput    = windows.ENABLE_PROCESSED_OUTPUT | windows.ENABLE_VIRTUAL_TERMINAL_PROCESSING
)

// tty is the user's console. It is always raw, and a [lineEditor] stands in
// while the server does not echo: a read that began in the console's own line
// mode would stay in it, and show the password that is asked for next.
type tty struct {
	input, output         windows.Handle
	inputMode, outputMode uint32
	hasOutput             bool
	escape                EscapeKey

	remoteEcho, prompting atomic.Bool
}

func openTTY(escape EscapeKey) (*tty, error) {
	t := &tty{input: windows.Handle(os.Stdin.Fd()), output: windows.Handle(os.Stdout.Fd()), escape: escape}
	t.hasOutput = windows.GetConsoleMode(t.output, &t.outputMode) == nil
	return t, windows.GetConsoleMode(t.input, &t.inputMode)
}

func (t *tty) setRemoteEcho(on bool) { t.remoteEcho.Store(on) }
func (t *tty) setPrompting(on bool)  { t.prompting.Store(on) }
func (t *tty) editsLines() bool      { return !t.remoteEcho.Load() && !t.prompting.Load() }

// hold takes the console over, or gives it back as it was. One from before
// Windows 10 refuses escape sequences, and then works without them.
func (t *tty) hold(on bool) {
	if !on {
		_ = windows.SetConsoleMode(t.input, t.inputMode)
	} else if windows.SetConsoleMode(t.input, t.inputMode&^cookedInput|windows.ENABLE_VIRTUAL_TERMINAL_INPUT) != nil {
		_ = windows.SetConsoleMode(t.input, t.inputMode&^cookedInput)
	}
	if t.hasOutput && on {
		_ = windows.SetConsoleMode(t.output, t.outputMode|vtOutput|windows.DISABLE_NEWLINE_AUTO_RETURN)
	} else if t.hasOutput {
		_ = windows.SetConsoleMode(t.output, t.outputMode)
	}
}

// keyboard returns the keys as UTF-8. Ctrl-C in line mode calls interrupt.
func (t *tty) keyboard(interrupt func()) io.Reader {
	return &lineEditor{next: t.readKeys, active: t.editsLines, echo: os.Stderr, escape: t.escape, interrupt: interrupt}
}

// readKeys does not use os.Stdin, which takes Ctrl-Z for the end of the input.
func (t *tty) readKeys() ([]rune, error) {
	var units []uint16
	for len(units) == 0 || isHighSurrogate(units[len(units)-1]) {
		var buffer [1024]uint16
		var n uint32
		if err := windows.ReadConsole(t.input, &buffer[0], uint32(len(buffer)), &n, nil); err != nil {
			return nil, err
		}
		units = append(units, buffer[:n]...)
	}
	return utf16.Decode(units), nil
}

func isHighSurrogate(unit uint16) bool { return unit&0xfc00 == 0xd800 }

// eraseKey returns what Backspace sends in a console that reports keys as escape sequences.
func (*tty) eraseKey() byte { return del }

// Windows has no job control.
func (*tty) notifyJobControl(chan<- os.Signal) {}
func (*tty) jobControl(os.Signal) bool         { return false }
func (*tty) suspend() bool                     { return false }

package terminal

import (
	"cmp"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"telnetsd/iac"
)

// maxLine bounds a line for ReadLine and ReadPassword, in bytes.
const maxLine = 4096

var (
	// ErrInterrupted is returned by ReadLine and ReadPassword for ^C or IP.
	ErrInterrupted = errors.New("telnet: interrupted")

	// ErrLineTooLong is returned by ReadLine and ReadPassword for a line of
	// more than 4096 bytes. The whole line has been consumed.
	ErrLineTooLong = errors.New("telnet: the line is longer than 4096 bytes")
)

// ReadLine shows the prompt and returns the next line without its ending. It
// echoes unless the client has chosen to do that itself. Backspace and DEL
// erase a character and ^U the line. ^D on an empty line gives [io.EOF], and ^C
// gives [ErrInterrupted]. Other control characters, Tab aside, are dropped. A
// line cut short by an error is not returned.
func (t *Terminal) ReadLine(prompt string) (string, error) {
	echo := t.echoes()
	return t.editLine(prompt, echo, echo)
}

// ReadPassword is ReadLine without echo. A client that echoes for itself is
// asked to stop for this line. One that speaks no Telnet cannot be asked.
func (t *Terminal) ReadPassword(prompt string) (string, error) {
	if !t.echoes() {
		t.requestEcho(true)
		defer t.requestEcho(false)
	}
	return t.editLine(prompt, false, true)
}

// echoes reports whether echoing is this end's job: the client has not refused.
func (t *Terminal) echoes() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.options.Enabled(iac.Local, iac.Echo) || !t.in.answeredEcho
}

func (t *Terminal) requestEcho(on bool) {
	t.mu.Lock()
	t.request(request{iac.Local, iac.Echo}, on)
	t.mu.Unlock()
	t.sendReplies()
}

// editLine reads a line. It may echo the keys, and the end of the line.
func (t *Terminal) editLine(prompt string, echoKeys, echoEnd bool) (string, error) {
	var editor lineEditor
	_, err := t.Write([]byte(prompt))
	for key, done := make([]byte, 1), false; err == nil && !done; {
		if _, err := t.Read(key); err != nil {
			return "", err
		}
		t.in.lineEndedCR = key[0] == '\r' && t.in.newlines.Binary
		var echo string
		if echo, done = editor.press(key[0]); echoKeys || echoEnd && done {
			_, err = t.Write([]byte(echo))
		}
	}
	if err = cmp.Or(err, editor.err); err != nil {
		return "", err
	}
	return string(editor.line), nil
}

// withoutLineTail drops the LF or NUL after the CR that ended a line. In BINARY
// nothing else does, and it would be taken for the start of the next input.
func (in *input) withoutLineTail(data []byte) []byte {
	if !in.lineEndedCR || len(data) == 0 {
		return data
	}
	in.lineEndedCR = false
	if data[0] == '\n' || data[0] == 0 {
		return data[:copy(data, data[1:])]
	}
	return data
}

type lineEditor struct {
	line []byte
	err  error // takes the place of the line
}

// rubOut removes the last character from the screen.
const rubOut = "\b \b"

// press takes one byte of input, and returns its echo and whether it ends the line.
func (e *lineEditor) press(key byte) (echo string, done bool) {
	switch {
	case key == '\r', key == '\n':
		return "\r\n", true
	case key == keyInterrupt:
		e.err = ErrInterrupted
		return "\r\n", true
	case key == keyEOF && len(e.line) == 0:
		e.err = io.EOF
		return "\r\n", true
	case (key == keyErase || key == '\b') && len(e.line) > 0:
		_, width := utf8.DecodeLastRune(e.line)
		e.line, echo = e.line[:len(e.line)-width], rubOut
	case key == keyKill:
		e.line, e.err, echo = e.line[:0], nil, strings.Repeat(rubOut, utf8.RuneCount(e.line))
	case key < ' ' && key != '\t', key == keyErase:
	case len(e.line) == maxLine:
		e.err = ErrLineTooLong
	default:
		e.line, echo = append(e.line, key), string([]byte{key})
	}
	return echo, false
}

package terminal

import (
	"errors"
	"io"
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
	return t.editLine(prompt, lineEditor{echo: t.echoes()})
}

// ReadPassword is ReadLine without echo. A client that echoes for itself is
// asked to stop for this line. One that speaks no Telnet cannot be asked.
func (t *Terminal) ReadPassword(prompt string) (string, error) {
	if !t.echoes() {
		t.requestEcho(true)
		defer t.requestEcho(false)
	}
	return t.editLine(prompt, lineEditor{hidden: true})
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

func (t *Terminal) editLine(prompt string, editor lineEditor) (string, error) {
	show := []byte(prompt)
	for key := make([]byte, 1); ; {
		if _, err := t.Write(show); err != nil {
			return "", err
		}
		if editor.done {
			return editor.result()
		}
		if _, err := t.Read(key); err != nil {
			return "", err
		}
		show = editor.press(show[:0], key[0])
		t.in.lineEndedCR = key[0] == '\r' && t.in.newlines.Binary
	}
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
	echo, hidden bool

	line []byte
	done bool
	err  error
}

// press takes one byte of input and appends to show what the user should see.
func (e *lineEditor) press(show []byte, key byte) []byte {
	switch {
	case key == '\r', key == '\n':
		return e.finish(show, e.err)
	case key == keyInterrupt:
		return e.finish(show, ErrInterrupted)
	case key == keyEOF && len(e.line) == 0:
		return e.finish(show, io.EOF)
	case key == keyErase, key == '\b':
		return e.erase(show)
	case key == keyKill:
		for e.err = nil; len(e.line) > 0; {
			show = e.erase(show)
		}
	case key < ' ' && key != '\t':
	case len(e.line) == maxLine:
		e.err = ErrLineTooLong
	default:
		e.line = append(e.line, key)
		if e.echo {
			show = append(show, key)
		}
	}
	return show
}

func (e *lineEditor) erase(show []byte) []byte {
	_, width := utf8.DecodeLastRune(e.line)
	e.line = e.line[:len(e.line)-width]
	if e.echo && width > 0 {
		show = append(show, "\b \b"...)
	}
	return show
}

func (e *lineEditor) finish(show []byte, err error) []byte {
	e.done, e.err = true, err
	if e.echo || e.hidden {
		show = append(show, "\r\n"...)
	}
	return show
}

func (e *lineEditor) result() (string, error) {
	if e.err != nil {
		return "", e.err
	}
	return string(e.line), nil
}

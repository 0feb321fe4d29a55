package interactive

import (
	"bytes"
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"telnetsd/cmd/telnets/internal/local"
)

// lineEditor is a Reader of keys. While it is active it echoes them and passes
// on whole lines, as a Unix terminal does.
type lineEditor struct {
	next      func() ([]rune, error)
	active    func() bool
	echo      io.Writer
	escape    EscapeKey
	interrupt func()

	keys  []rune // read, and not yet dealt with
	line  []rune
	ready bytes.Buffer
}

func (e *lineEditor) Read(p []byte) (n int, err error) {
	for e.ready.Len() == 0 {
		if len(e.keys) == 0 {
			if e.keys, err = e.next(); err != nil {
				return 0, err
			}
		}
		if e.active() {
			e.edit(e.keys[0]) // one at a time, since the escape key changes the mode
			e.keys = e.keys[1:]
		} else {
			e.submit(e.keys...)
			e.keys = nil
		}
	}
	return e.ready.Read(p)
}

func (e *lineEditor) edit(key rune) {
	switch {
	case e.escape != noEscape && key == rune(e.escape):
		e.submit(key)
	case key == '\r' || key == '\n':
		_, _ = io.WriteString(e.echo, "\r\n")
		e.submit('\n')
	case key == ctrlC:
		_, _ = io.WriteString(e.echo, "^C")
		e.line = nil
		e.interrupt()
	case key == backspace || key == del:
		e.erase(min(1, len(e.line)))
	case key == ctrlU:
		e.erase(len(e.line))
	case len(e.line) < local.MaxLine:
		e.line = append(e.line, key)
		_, _ = io.WriteString(e.echo, echoOf(key))
	}
}

func (e *lineEditor) submit(keys ...rune) {
	e.ready.WriteString(string(e.line) + string(keys))
	e.line = nil
}

func (e *lineEditor) erase(count int) {
	for _, key := range e.line[len(e.line)-count:] {
		cells := 1
		kind := width.LookupRune(key).Kind()
		if unicode.IsControl(key) || kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
			cells = 2
		}
		_, _ = io.WriteString(e.echo, strings.Repeat("\b \b", cells))
	}
	e.line = e.line[:len(e.line)-count]
}

// echoOf shows a control key as ^X.
func echoOf(key rune) string {
	if unicode.IsControl(key) {
		return "^" + string(key&0x1f+'@')
	}
	return string(key)
}

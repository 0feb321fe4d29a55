// Package record writes a session's output as an asciicast v2 file. The
// monitor creates the file; the gateway can only append to it.
// It is not a public API.
package record

import (
	"fmt"
	"io"
	"strconv"
	"sync"
	"time"
	"unicode/utf8"
)

// ByteBase is how a format that holds only text keeps other output. A byte that is no part
// of a UTF-8 character is stored as the private-use character ByteBase plus that byte. So
// is each byte of a character from that very range, which leaves every text one meaning.
const ByteBase = 0x10fe00

// Writer appends events to a recording, each in one write. After an error it
// appends nothing more. It is safe for concurrent use.
type Writer struct {
	mu      sync.Mutex
	file    io.Writer
	start   time.Time
	pending []byte // the start of a character that the next output completes
	line    []byte
	size    int
	err     error
}

// NewWriter returns a Writer whose events are timed from now.
func NewWriter(file io.Writer) *Writer {
	return &Writer{file: file, start: time.Now()}
}

// Output appends what the terminal shows. It keeps back the start of a character until
// the next call. Empty data marks the end of the output, and stores what was kept back.
func (w *Writer) Output(data []byte) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.pending = append(w.pending, data...)
	rest := w.pending
	if len(rest) == 0 {
		return w.err
	}
	w.begin('o')
	for utf8.FullRune(rest) || len(data) == 0 && len(rest) > 0 {
		r, size := utf8.DecodeRune(rest)
		if r == utf8.RuneError && size == 1 || r&^0xff == ByteBase {
			r, size = ByteBase+rune(rest[0]), 1
		}
		w.line, rest = appendEscaped(w.line, r), rest[size:]
	}
	w.pending = append(w.pending[:0], rest...)
	return w.end()
}

// Resize appends a change of the terminal's size.
func (w *Writer) Resize(columns, rows uint16) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.begin('r')
	w.line = fmt.Appendf(w.line, "%dx%d", columns, rows)
	return w.end()
}

// Size returns the number of bytes written so far.
func (w *Writer) Size() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.size
}

func (w *Writer) begin(kind byte) {
	w.line = strconv.AppendFloat(append(w.line[:0], '['), time.Since(w.start).Seconds(), 'f', 6, 64)
	w.line = append(w.line, ',', '"', kind, '"', ',', '"')
}

func (w *Writer) end() error {
	if w.err == nil {
		w.line = append(w.line, "\"]\n"...)
		_, w.err = w.file.Write(w.line)
		w.size += len(w.line)
	}
	return w.err
}

func appendEscaped(line []byte, r rune) []byte {
	const hex = "0123456789abcdef"
	switch {
	case r == '"' || r == '\\':
		return append(line, '\\', byte(r))
	case r == '\n':
		return append(line, `\n`...)
	case r == '\r':
		return append(line, `\r`...)
	case r < ' ' || (r >= 0x7f && r <= 0x9f):
		return append(line, '\\', 'u', '0', '0', hex[r>>4], hex[r&15])
	}
	return utf8.AppendRune(line, r)
}

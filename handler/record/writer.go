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

// Writer appends events to a recording. It is safe for concurrent use.
type Writer struct {
	mu      sync.Mutex
	file    io.Writer
	start   time.Time
	pending []byte // the start of a character that the next output completes
	line    []byte
	size    int
}

// NewWriter returns a Writer whose events are timed from now.
func NewWriter(file io.Writer) *Writer {
	return &Writer{file: file, start: time.Now()}
}

// Output appends what the terminal shows. The format holds text, so a byte that
// is no part of a UTF-8 character is stored as U+FFFD.
func (w *Writer) Output(data []byte) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.pending = append(w.pending, data...)
	rest := w.pending
	w.begin('o')
	for utf8.FullRune(rest) {
		r, size := utf8.DecodeRune(rest)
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
	w.line = append(w.line, "\"]\n"...)
	n, err := w.file.Write(w.line)
	w.size += n
	return err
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

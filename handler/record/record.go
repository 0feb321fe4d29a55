// Package record writes a session's output as an asciicast v2 file. The
// monitor creates the file; the gateway can only append to it.
package record

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"time"
	"unicode/utf8"

	"golang.org/x/sys/unix"
)

// Header describes the recorded terminal.
type Header struct {
	Connection    string
	Term          string
	Columns, Rows uint16
}

// Create starts a recording in dir that only our own uid can read.
func Create(dir string, h Header) (*os.File, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	now := time.Now().UTC()
	path := filepath.Join(dir, now.Format("20060102T150405Z")+"-"+h.Connection+".cast")
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL|os.O_APPEND|unix.O_NOFOLLOW, 0o600)
	if err != nil {
		return nil, err
	}
	err = json.NewEncoder(file).Encode(struct {
		Version   int               `json:"version"`
		Width     uint16            `json:"width"`
		Height    uint16            `json:"height"`
		Timestamp int64             `json:"timestamp"`
		Title     string            `json:"title"`
		Env       map[string]string `json:"env"`
	}{2, h.Columns, h.Rows, now.Unix(), "telnetsd connection " + h.Connection, map[string]string{"TERM": h.Term}})
	if err != nil {
		_ = file.Close()
		_ = os.Remove(path)
		return nil, err
	}
	return file, nil
}

// Writer appends events. It is safe for concurrent use.
type Writer struct {
	mu      sync.Mutex
	file    io.Writer
	start   time.Time
	pending []byte // the start of a character that the next output completes
	line    []byte
	size    int
}

// NewWriter starts the recording's clock.
func NewWriter(file io.Writer) *Writer {
	return &Writer{file: file, start: time.Now()}
}

// Output records what the terminal shows. The format holds text, so a byte that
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

// Resize records a new terminal size.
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

package charset

import (
	"io"
	"strconv"
	"strings"
	"unicode/utf8"
)

// pictures are what the PC's screen shows for the bytes that ASCII keeps for
// control. NUL, BEL, BS, TAB, LF, FF, CR, SUB and ESC have none here, because a
// BBS uses them as controls too. Encode never produces a picture's byte: a typed
// heart would arrive as Ctrl-C.
var pictures = [...]rune{
	0x01: '☺', 0x02: '☻', 0x03: '♥', 0x04: '♦', 0x05: '♣', 0x06: '♠', 0x0b: '♂', 0x0e: '♫', 0x0f: '☼',
	0x10: '►', 0x11: '◄', 0x12: '↕', 0x13: '‼', 0x14: '¶', 0x15: '§', 0x16: '▬', 0x17: '↨',
	0x18: '↑', 0x19: '↓', 0x1c: '∟', 0x1d: '↔', 0x1e: '▲', 0x1f: '▼', 0x7f: '⌂',
}

const (
	escape = 0x1b
	// maxSequence bounds the escape sequence that is held until it is complete. A
	// longer one is passed on as text.
	maxSequence = 64
	tabWidth    = 8
)

// Display is [Charset.DecodeTo] for a terminal, whose width columns returns. In a
// DOS code page it also makes up for two habits of ANSI.SYS that art relies on.
// Clearing the screen sends the cursor home. And the cursor leaves a full line at
// once, so that a move to the right then happens on the next line, where a
// terminal's cursor would stay in the last column.
func (c Charset) Display(terminal io.Writer, columns func() int) io.Writer {
	if !c.dos {
		return c.DecodeTo(terminal)
	}
	s := &screen{charset: c}
	return converter{terminal, func(data []byte) []byte {
		s.width = max(columns(), 1)
		text := make([]byte, 0, len(data))
		for _, b := range data {
			text = s.put(text, b)
		}
		return text
	}}
}

// A screen follows the terminal's cursor across its line.
type screen struct {
	charset Charset
	width   int
	// column counts from 0, and equals width when the line has just been filled.
	column, saved int
	sequence      []byte // an incomplete escape sequence
}

// put appends to text what the terminal is to get for one byte.
func (s *screen) put(text []byte, b byte) []byte {
	continues := len(s.sequence) > 0 && len(s.sequence) < maxSequence && ' ' <= b && b <= '~'
	if continues {
		s.sequence = append(s.sequence, b)
		if sequence := string(s.sequence); complete(sequence) {
			s.sequence = s.sequence[:0]
			return append(text, s.obey(sequence)...)
		}
		return text
	}
	text, s.sequence = append(text, s.sequence...), s.sequence[:0]
	r := s.charset.decodeByte(b)
	switch {
	case r == escape:
		s.sequence = append(s.sequence, b)
		return text
	case r == '\r':
		s.column = 0
	case r == '\b':
		s.move(-1)
	case r == '\t':
		s.move(tabWidth - s.column%tabWidth)
	case r == '\n', r == '\f':
		s.move(0)
	case r >= ' ' && s.column >= s.width:
		s.column = 1
	case r >= ' ':
		s.column++
	}
	return utf8.AppendRune(text, r)
}

// complete reports whether an escape sequence has its final byte (ECMA-48).
func complete(sequence string) bool {
	last := sequence[len(sequence)-1]
	if sequence[1] == '[' {
		return len(sequence) > 2 && last >= '@'
	}
	return last >= '0'
}

// move is how a terminal moves its cursor, which never leaves the line.
func (s *screen) move(by int) {
	s.column = min(max(min(s.column, s.width-1)+by, 0), s.width-1)
}

// obey follows a complete sequence, and returns what takes its place.
func (s *screen) obey(sequence string) string {
	switch sequence {
	case "\x1b[2J":
		s.column = 0
		return sequence + "\x1b[H"
	case "\x1b[s", "\x1b7":
		s.saved = s.column
	case "\x1b[u", "\x1b8":
		s.column = s.saved
	case "\x1bc", "\x1bE":
		s.column = 0
	}
	parameters, isControl := strings.CutPrefix(sequence[:len(sequence)-1], "\x1b[")
	if !isControl {
		return sequence
	}
	first, second, _ := strings.Cut(parameters, ";")
	switch sequence[len(sequence)-1] {
	case 'C':
		if s.column == s.width {
			s.column, sequence = 0, "\r\n"+sequence
		}
		s.move(count(first))
	case 'D':
		s.move(-count(first))
	case 'A', 'B', 'd':
		s.move(0)
	case 'E', 'F':
		s.column = 0
	case 'G':
		s.column = min(count(first), s.width) - 1
	case 'H', 'f':
		s.column = min(count(second), s.width) - 1
	}
	return sequence
}

// count reads a parameter of a cursor movement, for which none and 0 mean 1.
func count(parameter string) int {
	n, _ := strconv.ParseUint(parameter, 10, 16) // 0 if it is no number, and the most if it is too large
	return max(int(n), 1)
}

// Package plaintext tells the text in a server's output from the escape
// sequences and control characters around it. It is not a public API.
package plaintext

import (
	"regexp"
	"strings"
	"unicode"
)

// EscapePattern matches the CSI, OSC and short sequences of ECMA-48.
const EscapePattern = `\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\a\x1b]*(?:\a|\x1b\\)|[ -/]*[0-~])`

var escapeSequence = regexp.MustCompile(EscapePattern)

// Of returns a server's text without anything that a terminal would act
// on. Only line feeds and tabs remain of the control characters.
func Of(text string) string {
	return strings.Map(func(r rune) rune {
		if r == '\n' || r == '\t' || unicode.IsGraphic(r) {
			return r
		}
		return -1
	}, escapeSequence.ReplaceAllString(text, ""))
}

// OneLine is [Of] with all white space reduced to single spaces.
func OneLine(text string) string {
	return strings.Join(strings.Fields(Of(text)), " ")
}

// Visible returns the characters of a line, without escape sequences and
// control characters, and for each of their bytes the offset after it in line.
func Visible(line []byte) (text string, ends []int) {
	var visible []byte
	escapes := escapeSequence.FindAllIndex(line, -1)
	for i := 0; i < len(line); i++ {
		if len(escapes) > 0 && escapes[0][0] == i {
			i, escapes = escapes[0][1]-1, escapes[1:]
		} else if line[i] >= ' ' {
			visible, ends = append(visible, line[i]), append(ends, i+1)
		}
	}
	return string(visible), ends
}

// maxSequence bounds one escape sequence.
const maxSequence = 4 << 10

// A Sequence collects an escape sequence from a stream, by the grammar of
// ECMA-48. It is empty between sequences.
type Sequence []byte

// Add takes an ESC, or the next byte of an unfinished sequence, and returns the
// whole sequence if the byte ends it. A sequence of more than 4 KiB is dropped.
func (s *Sequence) Add(b byte) (whole string) {
	*s = append(*s, b)
	bytes := *s
	var ended bool
	switch {
	case len(bytes) == 1:
	case bytes[1] == '[':
		ended = len(bytes) > 2 && b >= '@'
	case strings.IndexByte("]PX^_", bytes[1]) >= 0:
		ended = b == '\a' || b == '\\' && bytes[len(bytes)-2] == '\x1b'
	default:
		ended = b >= '0'
	}
	if ended {
		whole = string(bytes)
	}
	if ended || len(bytes) > maxSequence {
		*s = bytes[:0]
	}
	return whole
}

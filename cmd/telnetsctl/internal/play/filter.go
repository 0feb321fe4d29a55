package play

import (
	"bufio"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	bel = 0x07
	can = 0x18
	sub = 0x1a
	esc = 0x1b
	del = 0x7f

	// maxSequence bounds an escape or control sequence, and maxString the text of a control string.
	maxSequence = 128
	maxString   = 4096

	// allowedControls move the cursor, ring the bell, or shift to line drawing and back.
	allowedControls = "\a\b\t\n\v\f\r\x0e\x0f"
	// stringOpeners follow ESC to begin OSC, DCS, SOS, PM, APC and GNU screen's title.
	stringOpeners = "]PX^_k"

	// restoreModes undoes all that the filter lets through, but for the alternate screen. It
	// saves the cursor around the margins, since setting those moves it.
	restoreModes = "\x1b7\x1b[r\x1b8\x1b[m\x1b(B\x1b)B\x0f\x1b[4l\x1b[?7h\x1b[?25h"
)

// allowedSequence matches, without its ESC, a sequence that only draws. None of them asks the
// terminal anything, changes what its keys send, or erases its scrollback.
var allowedSequence = regexp.MustCompile(`^(?:` + strings.Join([]string{
	`[78DEM]`,                   // save and restore the cursor, index, next line, reverse index
	`[()][0B]`,                  // line drawing or ASCII
	`\[[0-9;:]*m`,               // colours and attributes
	`\[\d{0,4}[@A-GILMPSTXZbd]`, // move, insert, delete, scroll, repeat
	"\\[\\d{0,4}[`ae]",          // move
	`\[\d{0,4}(;\d{0,4})?[Hfr]`, // position, margins
	`\[[0-2]?[JK]`,              // erase
	`\[[su]`,                    // save and restore the cursor
	`\[4[hl]`,                   // insert mode
}, "|") + `)$`)

// These are the private modes that a recording may set and reset.
var (
	drawingModes     = []string{"7", "25"} // wrapping, and the cursor's visibility
	alternateScreens = []string{"47", "1047", "1049"}
)

type filterState int

const (
	inText filterState = iota
	inSequence
	inString
)

// A filter passes on text and the allowed controls, however the output is split into events.
// It writes a sequence only once that is whole, so the terminal is never left inside one.
type filter struct {
	out    *bufio.Writer
	screen Screen

	state     filterState
	partial   []byte // the start of a UTF-8 character
	held      []byte // the sequence or string so far, without its ESC
	alternate string // the mode by which the alternate screen is on, or ""
	midLine   bool
}

func (f *filter) event(e event) {
	if e.kind != kindOutput {
		return
	}
	rest := append(f.partial, e.data...) //nolint:gocritic // partial is replaced below.
	for utf8.FullRune(rest) {
		_, size := utf8.DecodeRune(rest)
		f.take(rest[:size])
		rest = rest[size:]
	}
	f.partial = slices.Clone(rest)
}

// take handles one character, or one byte that is no part of a character.
func (f *filter) take(char []byte) {
	switch b := char[0]; {
	case b == esc: // This also ends a string, as the start of ST does.
		f.state, f.held = inSequence, f.held[:0]
	case b == can, b == sub:
		f.state = inText
	case f.state == inString:
		f.continueString(char)
	case f.state == inSequence && ' ' <= b && b < del:
		f.continueSequence(b)
	default:
		if b > del {
			f.state = inText
		}
		f.show(char)
	}
}

// continueString drops a title, a clipboard or the like. What runs past a line's end or
// maxString is shown as text, so that a string left open cannot hide the rest of a session.
func (f *filter) continueString(char []byte) {
	f.held = append(f.held, char...)
	if char[0] == bel || string(char) == "\u009c" {
		f.state = inText
	} else if char[0] == '\n' || len(f.held) > maxString {
		f.showAll(f.held)
		f.state = inText
	}
}

func (f *filter) continueSequence(b byte) {
	f.held = append(f.held, b)
	// ECMA-48 ends a control sequence at a byte from '@' on, and an escape sequence from '0' on.
	firstFinal := byte('0')
	if f.held[0] == '[' {
		firstFinal = '@'
	}
	switch {
	case len(f.held) == 1 && strings.IndexByte(stringOpeners, b) >= 0:
		f.state, f.held = inString, f.held[:0]
	case len(f.held) > maxSequence:
		f.state = inText
	case b >= firstFinal && string(f.held) != "[":
		f.state = inText
		f.endSequence(string(f.held))
	}
}

func (f *filter) endSequence(sequence string) {
	if allowedSequence.MatchString(sequence) {
		_, _ = f.out.WriteString("\x1b" + sequence)
		return
	}
	final := sequence[len(sequence)-1:]
	modes, private := strings.CutPrefix(sequence[:len(sequence)-1], "[?")
	if !private || final != "h" && final != "l" {
		return
	}
	for mode := range strings.SplitSeq(modes, ";") {
		switch {
		case slices.Contains(alternateScreens, mode) && final == "h":
			f.alternate = mode
		case slices.Contains(alternateScreens, mode):
			f.alternate = ""
		case !slices.Contains(drawingModes, mode):
			continue
		}
		_, _ = f.out.WriteString("\x1b[?" + mode + final)
	}
}

// show writes a character unless it is a control outside the list. A byte that is not UTF-8
// passes, for a terminal in the session's own character set, unless it is a C1 control there.
func (f *filter) show(char []byte) {
	isC1 := func(b byte) bool { return 0x80 <= b && b <= 0x9f }
	switch b := char[0]; {
	case b < ' ' && strings.IndexByte(allowedControls, b) < 0, b == del, len(char) == 2 && b == 0xc2 && isC1(char[1]):
		return
	case f.screen.EightBit && slices.ContainsFunc(char, isC1):
		_ = f.out.WriteByte('?')
	case isC1(b):
		_, _ = f.out.WriteRune(utf8.RuneError)
	default:
		_, _ = f.out.Write(char)
	}
	f.midLine = char[0] != '\n'
}

func (f *filter) showAll(text []byte) {
	for len(text) > 0 {
		_, size := utf8.DecodeRune(text)
		f.show(text[:size])
		text = text[size:]
	}
}

func (f *filter) close() {
	if f.state == inString {
		f.showAll(f.held)
	}
	f.showAll(f.partial)
	if !f.screen.Terminal {
		return
	}
	if f.alternate != "" {
		_, _ = f.out.WriteString("\x1b[?" + f.alternate + "l")
	}
	_, _ = f.out.WriteString(restoreModes)
	if f.midLine {
		_, _ = f.out.WriteString("\r\n")
	}
}

package charset

import (
	"io"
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
	clearScreen = "\x1b[2J"
	cursorHome  = "\x1b[H"
)

// DisplayOn is [Charset.DecodeTo] for a terminal. In a DOS code page, clearing
// the screen also sends the cursor home: ANSI.SYS did that, art relies on it,
// and today's terminals do not.
func (c Charset) DisplayOn(terminal io.Writer) io.Writer {
	if !c.dos {
		return c.DecodeTo(terminal)
	}
	matched := 0 // how much of clearScreen has just passed
	return converter{terminal, func(data []byte) []byte {
		text := make([]byte, 0, len(data))
		for _, b := range data {
			text = utf8.AppendRune(text, c.decodeByte(b))
			if b != clearScreen[matched] {
				matched = 0
			}
			if b == clearScreen[matched] {
				matched++
			}
			if matched == len(clearScreen) {
				text, matched = append(text, cursorHome...), 0
			}
		}
		return text
	}}
}

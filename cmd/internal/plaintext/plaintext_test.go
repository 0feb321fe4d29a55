package plaintext_test

import (
	"slices"
	"strings"
	"testing"

	"telnetsd/cmd/internal/plaintext"
)

func TestNothingRemainsThatATerminalWouldActOn(t *testing.T) {
	const output = "\x1b]0;title\a\x1b[1ma\x1b[m\tb\r\n\x00 c\x1b(B"
	if got := plaintext.Of(output); got != "a\tb\n c" {
		t.Errorf("Of gave %q", got)
	}
	if got := plaintext.OneLine(output); got != "a b c" {
		t.Errorf("OneLine gave %q", got)
	}
	if text, ends := plaintext.Visible([]byte("\x1b[1ma\bb")); text != "ab" || !slices.Equal(ends, []int{5, 7}) {
		t.Errorf("Visible gave %q, %v", text, ends)
	}
}

func TestSequenceEndsAtItsLastByte(t *testing.T) {
	var s plaintext.Sequence
	add := func(text string) (wholes string) {
		for _, b := range []byte(text) {
			wholes += s.Add(b)
		}
		return wholes
	}
	for _, sequence := range []string{"\x1b[?25l", "\x1b[m", "\x1b7", "\x1b(0", "\x1b]0;a\a", "\x1bPq\x1b\\"} {
		if got := add(sequence); got != sequence || len(s) > 0 {
			t.Errorf("%q gave %q, and left %q", sequence, got, s)
		}
	}
	if got := add("\x1b]" + strings.Repeat("x", 4095)); got != "" || len(s) > 0 {
		t.Errorf("an endless sequence gave %d bytes, and left %d", len(got), len(s))
	}
}

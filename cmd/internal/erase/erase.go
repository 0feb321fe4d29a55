// Package erase makes both of the usual erase keys work at a prompt. A terminal
// in line mode acts on only one of ^H and DEL, and leaves the other in the line.
// It is not a public API.
package erase

import "unicode/utf8"

// Apply returns a typed line without each ^H and DEL and the character before
// it. A byte that is not part of a UTF-8 character counts as one character. The
// result shares the line's memory, so clearing the line also clears the result.
func Apply(line []byte) []byte {
	kept := line[:0]
	for _, key := range line {
		if key == '\b' || key == 0x7f {
			_, size := utf8.DecodeLastRune(kept)
			kept = kept[:len(kept)-size]
		} else {
			kept = append(kept, key)
		}
	}
	return kept
}

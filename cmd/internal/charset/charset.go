// Package charset converts between a server's character set and the UTF-8
// of the user's side. It is not a public API.
package charset

import (
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
)

// A Charset is the character set of a server. The zero value is UTF-8, for which
// every conversion leaves the bytes alone. A *Charset is a [flag.Value].
type Charset struct {
	name      string
	table     *charmap.Charmap  // of a single-byte set
	multibyte encoding.Encoding // of any other
	dos       bool
}

// String returns the usual name, such as "cp437".
func (c Charset) String() string {
	if c.IsUTF8() {
		return utf8Name
	}
	return c.name
}

// Set makes c the character set that [Lookup] finds.
func (c *Charset) Set(name string) error {
	found, err := Lookup(name)
	if err != nil {
		return err
	}
	*c = found
	return nil
}

// IsUTF8 reports whether nothing is converted.
func (c Charset) IsUTF8() bool { return c.name == "" }

// IsDOS reports whether c is a code page of the IBM PC, as ANSI art uses.
func (c Charset) IsDOS() bool { return c.dos }

// Decode returns the server's bytes as UTF-8. They must be a whole text: a stream
// needs a [Decoder]. A byte that the set does not define becomes U+FFFD.
func (c Charset) Decode(data []byte) []byte {
	if c.IsUTF8() {
		return data
	}
	if c.multibyte != nil {
		return c.NewDecoder().decode(data, true)
	}
	text := make([]byte, 0, len(data))
	for _, b := range data {
		text = utf8.AppendRune(text, c.decodeByte(b))
	}
	return text
}

func (c Charset) decodeByte(b byte) rune {
	if c.dos && int(b) < len(pictures) && pictures[b] != 0 {
		return pictures[b]
	}
	return c.table.DecodeByte(b)
}

// DecodeTo returns a Writer that takes the server's bytes and writes them to w
// as UTF-8. It holds back only the start of a character. For a terminal, see
// [Charset.Display].
func (c Charset) DecodeTo(w io.Writer) io.Writer { return converter{w, c.NewDecoder().Decode} }

// Encode returns whole UTF-8 text in the server's set, and whether the set has
// all its characters. Each that it lacks becomes a question mark: the usual
// substitute, byte 1A, is the key that suspends a program.
func (c Charset) Encode(text []byte) (data []byte, exact bool) {
	if c.IsUTF8() {
		return text, true
	}
	if c.multibyte != nil {
		return c.encodeMultibyte(text)
	}
	data, exact = make([]byte, 0, len(text)), true
	for _, r := range string(text) {
		b, ok := c.table.EncodeRune(r)
		if !ok || r == utf8.RuneError {
			b, _ = c.table.EncodeRune('?')
			exact = false
		}
		data = append(data, b)
	}
	return data, exact
}

// EncodeTo returns a Writer that takes UTF-8 and writes it to w as
// [Charset.Encode] does. The start of a character, three bytes at most, waits
// for the Write that completes it.
func (c Charset) EncodeTo(w io.Writer) io.Writer {
	if c.IsUTF8() {
		return w
	}
	var held []byte
	return converter{w, func(text []byte) []byte {
		text = append(held, text...)
		whole := len(text) - unfinished(text)
		data, _ := c.Encode(text[:whole])
		held = append([]byte(nil), text[whole:]...)
		return data
	}}
}

// unfinished returns the length of the incomplete character at the end of text.
func unfinished(text []byte) int {
	for n := 1; n < utf8.UTFMax && n <= len(text); n++ {
		if tail := text[len(text)-n:]; utf8.RuneStart(tail[0]) && !utf8.FullRune(tail) {
			return n
		}
	}
	return 0
}

// A converter passes each write on in one piece, and skips those that come to nothing.
type converter struct {
	to      io.Writer
	convert func([]byte) []byte
}

func (c converter) Write(p []byte) (int, error) {
	converted := c.convert(p)
	if len(converted) == 0 {
		return len(p), nil
	}
	if _, err := c.to.Write(converted); err != nil {
		return 0, err
	}
	return len(p), nil
}

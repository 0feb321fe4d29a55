package charset

import (
	"bytes"
	"errors"
	"unicode/utf8"

	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/transform"
)

// A Decoder converts a server's stream to UTF-8, however it is split.
type Decoder struct {
	charset Charset
	decoder transform.Transformer // nil unless the set is a multi-byte one
	held    []byte                // the start of a character
}

// NewDecoder returns a Decoder for the start of a stream.
func (c Charset) NewDecoder() *Decoder {
	d := &Decoder{charset: c}
	if c.multibyte != nil {
		d.decoder = c.multibyte.NewDecoder()
	}
	return d
}

// Decode returns the characters that the data completes. Bytes that the set
// does not define become U+FFFD.
func (d *Decoder) Decode(data []byte) []byte { return d.decode(data, false) }

// Flush returns U+FFFD if the stream has ended within a character.
func (d *Decoder) Flush() []byte { return d.decode(nil, true) }

func (d *Decoder) decode(data []byte, atEnd bool) []byte {
	if d.decoder == nil {
		return d.charset.Decode(data)
	}
	data = append(d.held, data...)
	text := make([]byte, 0, len(data))
	for len(data) > 0 {
		piece := data[:d.untilControlSequence(data)]
		if len(piece) == 0 {
			text, data = append(text, escape), data[1:]
			continue
		}
		room := make([]byte, len(piece)*utf8.UTFMax)
		written, read, err := d.decoder.Transform(room, piece, atEnd || len(piece) < len(data))
		text, data = append(text, room[:written]...), data[read:]
		if errors.Is(err, transform.ErrShortSrc) && !atEnd {
			break
		}
		if err != nil && len(data) > 0 {
			text, data = utf8.AppendRune(text, utf8.RuneError), data[1:]
		}
	}
	d.held = bytes.Clone(data)
	return text
}

// untilControlSequence returns how much of data the library may be given.
// ISO-2022-JP switches sets with ESC $ and ESC (, and its decoder would take an
// ESC that is meant for the terminal as an error.
func (d *Decoder) untilControlSequence(data []byte) int {
	for i := 0; d.charset.multibyte == japanese.ISO2022JP && i+1 < len(data); i++ {
		if data[i] == escape && data[i+1] != '$' && data[i+1] != '(' {
			return i
		}
	}
	return len(data)
}

// encodeMultibyte is [Charset.Encode] for a multi-byte set.
func (c Charset) encodeMultibyte(text []byte) (data []byte, exact bool) {
	encoder, exact := c.multibyte.NewEncoder(), true
	known := bytes.Map(func(r rune) rune {
		if r < utf8.RuneSelf {
			return r
		}
		if _, err := encoder.String(string(r)); err != nil || r == utf8.RuneError {
			exact = false
			return '?'
		}
		return r
	}, text)
	// A last ASCII character makes a set with shift states return to ASCII. Every
	// character is one that the set has, so this cannot fail.
	data, _ = encoder.Bytes(append(known, ' '))
	return bytes.TrimSuffix(data, []byte(" ")), exact
}

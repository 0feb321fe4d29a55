// Package text reads files as editors really save them: with a byte order
// mark, as UTF-16, or with Windows or old Macintosh line ends.
// It is not a public API.
package text

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"unicode/utf16"
	"unicode/utf8"
)

const byteOrderMark = "\uFEFF"

// Error is a fault in the encoding of one line.
type Error struct {
	Line  int
	Cause string
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Cause) }

// Decode returns data as valid UTF-8 with "\n" line ends and no byte order
// mark. The result may share memory with data.
func Decode(data []byte) ([]byte, error) {
	data, err := Normalize(data)
	if err != nil {
		return nil, err
	}
	if utf8.Valid(data) && bytes.IndexByte(data, 0) < 0 {
		return data, nil
	}
	number := 0
	for line := range bytes.Lines(data) {
		number++
		if bytes.IndexByte(line, 0) >= 0 {
			return nil, &Error{number, "a NUL byte: this is not a text file, or it is damaged"}
		}
		if !utf8.Valid(line) {
			break
		}
	}
	return nil, &Error{number, "the text is not UTF-8 (Latin-1 or Windows-1252, perhaps); save the file as UTF-8"}
}

// Normalize is Decode without the check for valid UTF-8, for formats that
// ignore the text around their ASCII content.
func Normalize(data []byte) ([]byte, error) {
	if bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")) {
		return nil, errors.New("the text is UTF-32; save the file as UTF-8")
	}
	if order := utf16Order(data); order != nil {
		if len(data)%2 != 0 {
			return nil, errors.New("the text is UTF-16 but is cut short or mixed with another encoding; save the file as UTF-8")
		}
		data = fromUTF16(data, order)
	}
	for bytes.HasPrefix(data, []byte(byteOrderMark)) {
		data = data[len(byteOrderMark):]
	}
	if bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
		data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	}
	// Joining files with cat leaves their marks at the start of lines.
	if joined := []byte("\n" + byteOrderMark); bytes.IndexByte(data, byteOrderMark[0]) >= 0 {
		data = bytes.ReplaceAll(data, joined, []byte("\n"))
	}
	return data, nil
}

// utf16Order tells UTF-16 by its mark, or else by two ASCII characters at the
// start. It returns nil for anything else.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		return binary.BigEndian
	case len(data) < 4:
		return nil
	case data[0] != 0 && data[1] == 0 && data[2] != 0 && data[3] == 0:
		return binary.LittleEndian
	case data[0] == 0 && data[1] != 0 && data[2] == 0 && data[3] != 0:
		return binary.BigEndian
	}
	return nil
}

func fromUTF16(data []byte, order binary.ByteOrder) []byte {
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	return []byte(string(utf16.Decode(units)))
}

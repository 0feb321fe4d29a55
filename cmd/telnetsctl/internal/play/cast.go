package play

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode/utf8"

	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/handler/record"
)

// maxLine bounds a line of a recording. The server's longest is a banner, at under 1 MiB.
const maxLine = 4 << 20

// The kinds of event that the server writes.
const (
	kindOutput = "o"
	kindResize = "r"
)

// A header is the first line of an asciicast v2 file. Earlier releases wrote only its
// standard fields.
type header struct {
	Version   int    `json:"version"`
	Width     int    `json:"width"`
	Height    int    `json:"height"`
	Timestamp int64  `json:"timestamp"`
	Title     string `json:"title"`
	Env       struct {
		Term string `json:"TERM"`
	} `json:"env"`
	ByteBase rune `json:"byte_base,omitempty"`
	record.Header
}

// connection takes the id from the title, which every release has written.
func (h header) connection() ident.Connection {
	id, _ := ident.ParseConnection(strings.TrimPrefix(h.Title, "telnetsd connection ")) // "" is never open.
	return id
}

// summary returns a line about the session. It may hold any character.
func (h header) summary() string {
	began := report.Timestamp(time.Unix(h.Timestamp, 0))
	parts := []string{fmt.Sprintf("recorded %s at %dx%d", began, h.Width, h.Height)}
	for _, field := range [][2]string{
		{"account", h.Account}, {"holder", h.Holder}, {"subject", h.Subject}, {"from", h.Address},
	} {
		if field[1] != "" {
			parts = append(parts, fmt.Sprintf("%s %.200s", field[0], field[1]))
		}
	}
	return strings.Join(parts, ", ")
}

type event struct {
	seconds float64
	kind    string
	data    []byte // as the terminal got it
}

// A cast reads a recording, one line at a time.
type cast struct {
	header header
	lines  *bufio.Reader
	// damaged counts the lines that held no event, such as a last one that a full disk cut short.
	damaged int
}

func readHeader(r io.Reader) (*cast, error) {
	c := &cast{lines: bufio.NewReaderSize(r, maxLine)}
	line, err := c.line()
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if json.Unmarshal(line, &c.header) != nil || c.header.Version != 2 {
		return nil, errors.New("it is not a recording: its first line is no asciicast v2 header")
	}
	c.header.Connection = cmp.Or(c.header.Connection, string(c.header.connection()))
	return c, nil
}

// line returns the next line. One that is too long comes back as a NUL, which is not JSON.
func (c *cast) line() ([]byte, error) {
	line, err := c.lines.ReadSlice('\n')
	for errors.Is(err, bufio.ErrBufferFull) {
		_, err = c.lines.ReadSlice('\n')
		line = []byte("\x00")
	}
	if errors.Is(err, io.EOF) && len(line) > 0 {
		return line, nil
	}
	return line, err
}

// next returns the next event, or io.EOF.
func (c *cast) next() (event, error) {
	for {
		line, err := c.line()
		if err != nil {
			return event{}, err
		}
		var e event
		var text *string
		if json.Unmarshal(line, &[]any{&e.seconds, &e.kind, &text}) == nil && text != nil {
			e.data = c.bytesOf(*text)
			return e, nil
		}
		c.damaged++
	}
}

// bytesOf undoes record.ByteBase, in a recording that says that it applies.
func (c *cast) bytesOf(text string) []byte {
	data := make([]byte, 0, len(text))
	for _, r := range text {
		if c.header.ByteBase == record.ByteBase && r&^0xff == record.ByteBase {
			data = append(data, byte(r))
		} else {
			data = utf8.AppendRune(data, r)
		}
	}
	return data
}

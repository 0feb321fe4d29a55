package play

import (
	"bufio"
	"encoding/json"
	"fmt"
	"unicode/utf16"
	"unicode/utf8"
)

// The sinks write to a bufio.Writer, whose Flush reports any error.

// A rawSink writes the output as the session's terminal got it.
type rawSink struct{ out *bufio.Writer }

func (s rawSink) event(e event) {
	if e.kind == kindOutput {
		_, _ = s.out.Write(e.data)
	}
}

func (rawSink) close() {}

// A jsonSink writes one object with the header and the events, an event to a line.
type jsonSink struct {
	out       *bufio.Writer
	separator string
}

type jsonEvent struct {
	Time float64 `json:"time"`
	Type string  `json:"type"`
	Text string  `json:"text"`
	// Base64 is there if the output is not UTF-8, so that Text cannot hold it.
	Base64 []byte `json:"base64,omitempty"`
}

var jsonTypes = map[string]string{kindOutput: "output", kindResize: "resize"}

func newJSONSink(out *bufio.Writer, h header) *jsonSink {
	h.ByteBase = 0 // The events are decoded already.
	_, _ = fmt.Fprintf(out, `{"header":%s,"events":[`, asciiJSON(h))
	return &jsonSink{out: out}
}

func (s *jsonSink) event(e event) {
	shown := jsonEvent{Time: e.seconds, Type: jsonTypes[e.kind], Text: string(e.data)}
	if shown.Type == "" {
		return
	}
	if !utf8.Valid(e.data) {
		shown.Base64 = e.data
	}
	_, _ = fmt.Fprintf(s.out, "%s\n%s", s.separator, asciiJSON(shown))
	s.separator = ","
}

func (s *jsonSink) close() { _, _ = s.out.WriteString("\n]}\n") }

// asciiJSON encodes a value in printable ASCII. Package json leaves C1 controls as they
// are, and some terminals obey those.
func asciiJSON[T header | jsonEvent](value T) []byte {
	encoded, _ := json.Marshal(value) // These types always encode.
	ascii := make([]byte, 0, len(encoded))
	for _, r := range string(encoded) {
		if r < del {
			ascii = append(ascii, byte(r))
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			ascii = fmt.Appendf(ascii, `\u%04x`, unit)
		}
	}
	return ascii
}

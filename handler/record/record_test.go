package record

import (
	"bytes"
	"encoding/json"
	"testing"
)

func TestOutputDoesNotDependOnHowItIsSplit(t *testing.T) {
	const output, want = "a\"\\\r\n\x1b[0m\x00\x7fé€😀\xff\xe2\x82z", "a\"\\\r\n\x1b[0m\x00\x7fé€😀\U0010feff\U0010fee2\U0010fe82z"
	for cut := range len(output) {
		var file bytes.Buffer
		w := NewWriter(&file)
		if w.Output([]byte(output[:cut])) != nil || w.Output([]byte(output[cut:])) != nil {
			t.Fatal("not written")
		}
		got := ""
		for line := range bytes.Lines(file.Bytes()) {
			var event [3]json.RawMessage
			var text string
			if json.Unmarshal(line, &event) != nil || json.Unmarshal(event[2], &text) != nil || string(event[1]) != `"o"` {
				t.Fatalf("the event is %q", line)
			}
			got += text
		}
		if got != want {
			t.Errorf("cut at %d: %q", cut, got)
		}
	}
}

package interactive

import (
	"bufio"
	"io"
	"strings"
	"testing"
)

func TestEscapeKeyIsAControlKeyOrNone(t *testing.T) {
	for text, valid := range map[string]bool{"^]": true, "^a": true, "none": true, "a": false, "^1": false, "": false} {
		var key EscapeKey
		if err := key.Set(text); (err == nil) != valid || key != noEscape && !strings.EqualFold(key.String(), text) {
			t.Errorf("%q gave %v, %v", text, &key, err)
		}
	}
}

func TestEditingAtThePrompt(t *testing.T) {
	s := console{escape: DefaultEscape}
	for keys, want := range map[string]string{
		"quix\bt\r": "quit", "quix\x7ft\n": "quit", "\bz\r": "z", "half\x03": "", "\x04": "quit", "\x1d": "escape",
	} {
		if got := s.readCommand(bufio.NewReader(strings.NewReader(keys)), io.Discard); got != want {
			t.Errorf("%q gave %q, want %q", keys, got, want)
		}
	}
}

package text

import (
	"strings"
	"testing"
)

func TestDecode(t *testing.T) {
	for _, input := range []string{
		"aé\nb", "\uFEFFaé\r\nb", "aé\rb", "\uFEFFaé\n\uFEFFb",
		"\xff\xfea\x00\xe9\x00\r\x00\n\x00b\x00", "\xfe\xff\x00a\x00\xe9\x00\n\x00b", "a\x00\xe9\x00\n\x00b\x00",
	} {
		if got, err := Decode([]byte(input)); string(got) != "aé\nb" || err != nil {
			t.Errorf("%q: got %q, %v", input, got, err)
		}
	}
}

func TestAmbiguousTextNamesTheCause(t *testing.T) {
	for input, want := range map[string]string{
		"a\r\ncaf\xe9\nb": "line 2: the text is not UTF-8", "abc\n\x00": "line 2: a NUL", "\xff\xfea\x00b": "cut short", "\xff\xfe\x00\x00a\x00\x00\x00": "UTF-32",
	} {
		if _, err := Decode([]byte(input)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", input, err, want)
		}
	}
}

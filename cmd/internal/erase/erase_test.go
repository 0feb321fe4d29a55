package erase_test

import (
	"testing"

	"telnetsd/cmd/internal/erase"
)

func TestBothKeysEraseOneCharacter(t *testing.T) {
	for typed, want := range map[string]string{
		"": "", "abc": "abc", "abx\bc": "abc", "abx\x7fc": "abc", "axy\b\x7fbc": "abc",
		"\b\ba": "a", "aé\bb": "ab", "a\xe9\bb": "ab",
	} {
		if got := string(erase.Apply([]byte(typed))); got != want {
			t.Errorf("%q became %q, want %q", typed, got, want)
		}
	}
}

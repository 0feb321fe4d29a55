package clean_test

import (
	"slices"
	"strings"
	"testing"

	"telnetsd/cmd/internal/clean"
)

// inPieces runs a new filter over the input in pieces of several sizes, and expects want each time.
func inPieces(t *testing.T, input, want string, newFilter func() (pass func([]byte) string, end func() string)) {
	t.Helper()
	for _, size := range []int{1, 2, 7, len(input)} {
		var got strings.Builder
		pass, end := newFilter()
		for piece := range slices.Chunk([]byte(input), size) {
			got.WriteString(pass(piece))
		}
		if got.WriteString(end()); got.String() != want {
			t.Errorf("%q in pieces of %d: got %q, want %q", input, size, got.String(), want)
		}
	}
}

func TestLinesAreWhatATerminalShowsWithoutTheEcho(t *testing.T) {
	for input, want := range map[string]string{
		"show\r\nshow\r\nr1#":                  "r1#\nshow\nr1#",
		"\r\n10%\r100%\r\nax\bb\r\n":           "r1#\n100%\nab\n",
		"\r\n\x1b]0;t\a\x1b[1mé\x1b[m\r\n\xc3": "r1#\né\n\xc3",
		"\r\nabcdef\x1b[3D\x1b[K\r\n":          "r1#\nabc\n",
	} {
		inPieces(t, input, want, func() (func([]byte) string, func() string) {
			var lines clean.Lines
			lines.Feed([]byte("r1#"))
			lines.Typed("show", true)
			return lines.Feed, lines.Finish
		})
	}
}

func TestRedactorRemovesOnlyTheEcho(t *testing.T) {
	late := strings.Repeat("a line\r\n", 64) + "cisco\r\n"
	long := "\r\nc" + strings.Repeat("x", 2000) + "cisco\r\n"
	for input, want := range map[string]string{
		"cisco\r\nr1#":                       "\r\nr1#",
		"%SYS-5-RELOAD: x\r\ncisco\r\n":      "%SYS-5-RELOAD: x\r\n\r\n",
		"ci\r\n%SYS-5-RELOAD: x\r\nsco\r\n":  "\r\n%SYS-5-RELOAD: x\r\n\r\n",
		"\r\ncisco WS-C2960\r\nby cisco\r\n": "\r\ncisco WS-C2960\r\nby cisco\r\n",
		"circuit down\r\n":                   "circuit down\r\n",
		late:                                 late,
		long:                                 strings.Replace(long, "cisco", "", 1),
	} {
		inPieces(t, input, want, func() (func([]byte) string, func() string) {
			redactor := clean.NewRedactor("cisco")
			return func(p []byte) string { return string(redactor.Pass(p)) }, func() string { return string(redactor.Flush()) }
		})
	}
}

func TestWipeRemovesWhatErasesAPrompt(t *testing.T) {
	for _, input := range []string{"\b\b  \b\b  next", "\r\x1b[K  next", "\r\n  next", "\x1b[42D    \x1b[42D  next"} {
		inPieces(t, input, "  next", func() (func([]byte) string, func() string) {
			wipe := clean.Wipe{Due: true, WholeLine: true}
			return func(p []byte) string { return string(wipe.Pass(p)) }, func() string { return "" }
		})
	}
}

package local_test

import (
	"slices"
	"strings"
	"testing"

	"telnetsd/cmd/telnets/internal/local"
)

func TestOnlyChangedModesAreUndone(t *testing.T) {
	// In these, ^ is CSI.
	for output, want := range map[string]string{
		"plain ^1mtext^0m":                "",
		"^?1049h^?25l^?25h^?1049l":        "",
		"^?1049h^?1000;1006h^?25l^?2004h": "^?1000l^?1006l^?25h^?2004l^?1049l",
		"^?1h\x1b=^31m^4h":                "^?1l\x1b>^m^4l",
		"^1;23r\x1b(0\x0e":                "\x1b7^r\x1b8\x1b(B\x0f",
		"^>1u^>3u^<u^>4;2m^5 q":           "^<1u^>4m^0 q",
		"^?1049h\x1bc":                    "",
		"^?99999h^?10":                    "\x18",
	} {
		output, want = strings.ReplaceAll(output, "^", "\x1b["), strings.ReplaceAll(want, "^", "\x1b[")
		for _, size := range []int{1, len(output)} {
			var modes local.Modes
			for piece := range slices.Chunk([]byte(output), size) {
				modes.Follow(piece)
			}
			if got := modes.Undo(); got != want {
				t.Errorf("%q in pieces of %d: got %q, want %q", output, size, got, want)
			}
		}
	}
}

func TestServerIsToldTheCharacterSetOrTheLocale(t *testing.T) {
	t.Setenv("LANG", "C.UTF-8")
	var session local.Session
	if told := session.Describe().Environment; told["LANG"] != "C.UTF-8" || told["TELNETS_CHARSET"] != "" {
		t.Errorf("in UTF-8: %v", told)
	}
	err := session.Charset.Set("latin1")
	if told := session.Describe().Environment; err != nil || told["LANG"] != "" || told["TELNETS_CHARSET"] != "iso-8859-1" {
		t.Errorf("in Latin-1: %v, %v", told, err)
	}
}

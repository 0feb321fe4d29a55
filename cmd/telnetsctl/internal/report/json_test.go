package report

import (
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

func TestJSONEscapesEveryControlCharacterAndNothingElse(t *testing.T) {
	var out strings.Builder
	kit.Check(t, NewPrinter(&out, &out).JSON("\x1b\x7f\u009b6n<é\u00a0"))
	kit.Equal(t, out.String(), `"\u001b\u007f\u009b6n<é`+"\u00a0\"\n")
}

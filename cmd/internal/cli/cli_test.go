package cli

import (
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for args, want := range map[string]string{
		"a --send x b":         "a b",
		"-- a --json":          "a --json",
		"--json -- a --json":   "a --json",
		"--send=x -- a --json": "a --json",
		"--send -- a --json":   "a",
		"a --sned x":           "unknown flag --sned",
		"a -x":                 "unknown flag -x",
		"a --send":             "a value must follow --send",
		"a --send=":            `invalid value "" for --send: it is empty`,
	} {
		flags := NewFlagSet()
		flags.Bool("json", false, "")
		flags.Func("send", "", NonEmpty(new(string)))
		operands, err := Parse(flags, strings.Fields(args))
		got := strings.Join(operands, " ")
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", args, got, want)
		}
	}
}

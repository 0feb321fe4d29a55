package report

import (
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

func TestAShellReadsAQuotedWordBackAsItWas(t *testing.T) {
	kit.Equal(t, ShellWord("/etc/a-b_c.hcl"), "/etc/a-b_c.hcl")
	for _, word := range []string{"", "a b", "it's", "$HOME", "a*b", "~", "é\n\\"} {
		got, err := exec.Command("sh", "-c", "printf '[%s]' "+ShellWord(word)).Output()
		kit.Check(t, err)
		kit.Equal(t, string(got), "["+word+"]")
	}
}

func TestATableHasNoPaddingAtTheEndOfALine(t *testing.T) {
	var out strings.Builder
	table := NewTable(&out)
	fmt.Fprint(table, "a\tb\tc\nlong\t\t\n")
	kit.Check(t, table.Flush())
	kit.Equal(t, out.String(), "a     b  c\nlong\n")
}

func TestAPrinterRemembersAFailedWriteAndKeepsAWarningToOneLine(t *testing.T) {
	reader, closed := io.Pipe()
	reader.Close()
	var stderr strings.Builder
	p := NewPrinter(closed, &stderr)
	p.Warnf("%s", "a\n\x1b[2J")
	kit.Check(t, p.Err())
	kit.Equal(t, stderr.String(), `telnetsctl: warning: a\n\x1b[2J`+"\n")
	p.Printf("lost")
	kit.Equal(t, errors.Is(p.Err(), io.ErrClosedPipe), true)
}

package script

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"telnetsd/cmd/internal/clean"
	"telnetsd/cmd/internal/plaintext"
)

// ErrFailOn is output that the script named as a failure.
var ErrFailOn = errors.New("the output matches --fail-on")

// transcript prints a script's output, and watches it for --fail-on.
type transcript struct {
	out     io.Writer
	clean   bool
	cleaner *clean.Lines // nil if neither --clean nor --fail-on needs one

	failOn []*regexp.Regexp
	recent string // the last clean lines since a pattern was added
	err    error  // the first failure to print, or the first match
}

func (t *transcript) write(output []byte) {
	if !t.clean {
		t.print(string(output))
	}
	if t.cleaner == nil {
		return
	}
	t.finished(t.cleaner.Feed(output))
	if t.cleaner.InEcho() {
		t.check(t.recent)
	} else {
		t.check(t.recent + t.cleaner.Unfinished())
	}
}

func (t *transcript) typed(text string, serverEchoes bool) {
	if t.cleaner != nil {
		t.cleaner.Typed(text, serverEchoes)
	}
}

// close prints the unfinished last line.
func (t *transcript) close() {
	if t.cleaner != nil {
		t.finished(t.cleaner.Finish())
		t.check(t.recent)
	}
}

func (t *transcript) finished(lines string) {
	if t.clean {
		t.print(lines)
	}
	if len(t.failOn) > 0 {
		t.recent = t.recent[max(0, len(t.recent)-lookBack):] + lines
	}
}

func (t *transcript) print(text string) {
	if text == "" {
		return
	}
	if _, err := io.WriteString(t.out, text); err != nil && t.err == nil {
		t.err = err
	}
}

// watch adds a pattern, which sees the text of since and all that follows.
func (t *transcript) watch(pattern *regexp.Regexp, since []byte) {
	t.failOn = append(t.failOn, pattern)
	t.recent = new(clean.Lines).Feed(since)
	t.check(t.recent)
}

func (t *transcript) check(text string) {
	for _, pattern := range t.failOn {
		seen := text
		if strings.Contains(pattern.String(), `\r`) { // written as for --expect
			seen = strings.ReplaceAll(text, "\n", "\r\n")
		}
		if at := pattern.FindStringIndex(seen); at != nil && t.err == nil {
			start := strings.LastIndexByte(seen[:at[0]], '\n') + 1
			line, _, _ := strings.Cut(strings.TrimLeft(seen[start:], "\r\n"), "\n")
			t.err = fmt.Errorf("%w: %.200s", ErrFailOn, plaintext.Of(line))
		}
	}
}

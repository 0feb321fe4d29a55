package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
)

// checkedWriter remembers a failed write, so that a full disk under a
// redirection fails the command without a check at every print.
type checkedWriter struct {
	io.Writer
	err error
}

func (w *checkedWriter) Write(p []byte) (int, error) {
	n, err := w.Writer.Write(p)
	if w.err == nil {
		w.err = err
	}
	return n, err
}

func (inv *invocation) printf(format string, args ...any) {
	fmt.Fprintf(inv.stdout, format, args...)
}

func (inv *invocation) warnf(format string, args ...any) {
	fmt.Fprintln(inv.stderr, "telnetsctl: warning:", printable(fmt.Sprintf(format, args...)))
}

func (inv *invocation) printJSON(value any) error {
	encoder := json.NewEncoder(inv.stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

func newTable(w io.Writer) *tabwriter.Writer {
	return tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
}

// printable escapes whatever could move the cursor, end the line or reorder
// it. Text from a certificate, a record or a server goes through it.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}

// shellWord quotes a word of a suggested command where a shell needs it.
func shellWord(word string) string {
	if word != "" && consistsOf(word, "@%+=:,./_-") {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

func date(t time.Time) string {
	return t.UTC().Format(time.DateOnly)
}

// count gives "1 rule" or "2 rules".
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

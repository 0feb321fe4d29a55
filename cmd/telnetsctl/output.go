package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"telnetsd/conf/text"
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
	fmt.Fprintln(inv.stderr, "telnetsctl: warning:", text.Printable(fmt.Sprintf(format, args...)))
}

func (inv *invocation) printJSON(value any) error {
	encoder := json.NewEncoder(inv.stdout)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

func newTable(w io.Writer) *tabwriter.Writer {
	return tabwriter.NewWriter(&lineTrimmer{to: w}, 0, 0, 2, ' ', 0)
}

// lineTrimmer drops the padding that a table leaves before an empty last cell.
type lineTrimmer struct {
	to   io.Writer
	line []byte
}

func (w *lineTrimmer) Write(p []byte) (int, error) {
	for _, b := range p {
		if b != '\n' {
			w.line = append(w.line, b)
			continue
		}
		if _, err := w.to.Write(append(bytes.TrimRight(w.line, " "), b)); err != nil {
			return 0, err
		}
		w.line = w.line[:0]
	}
	return len(p), nil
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

// timestamp is in the local zone, as journalctl shows it.
func timestamp(t time.Time) string {
	return t.Local().Format(time.DateTime)
}

// count gives "1 rule" or "2 rules".
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

// Package report prints what a command of telnetsctl has to say: text, tables,
// JSON and warnings, with one spelling for dates, counts and suggested commands.
package report

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"regexp"
	"text/tabwriter"

	"telnetsd/conf/text"
)

// Printer writes results to one stream and warnings to another. It remembers a
// failed write, so that a full disk under a redirection fails the command
// without a check at every print.
type Printer struct {
	stdout, stderr io.Writer
	err            error
}

// NewPrinter returns a Printer for the two streams.
func NewPrinter(stdout, stderr io.Writer) *Printer {
	return &Printer{stdout: stdout, stderr: stderr}
}

// Write adds to the result.
func (p *Printer) Write(data []byte) (int, error) {
	n, err := p.stdout.Write(data)
	if p.err == nil {
		p.err = err
	}
	return n, err
}

// Err returns the first error in writing the result.
func (p *Printer) Err() error {
	return p.err
}

// Printf adds to the result. The caller passes other people's text through text.Printable.
func (p *Printer) Printf(format string, args ...any) {
	fmt.Fprintf(p, format, args...)
}

// lateControl matches DEL and the C1 controls. Package json leaves them as they are, and some terminals obey them.
var lateControl = regexp.MustCompile(`[\x{7f}-\x{9f}]`)

// JSON prints value as the result, indented, with every control character escaped.
func (p *Printer) JSON(value any) error {
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	_, err := p.Write(lateControl.ReplaceAllFunc(encoded.Bytes(), func(control []byte) []byte {
		return fmt.Appendf(nil, `\u%04x`, bytes.Runes(control)[0])
	}))
	return err
}

// Notef prints one line of printable text on standard error.
func (p *Printer) Notef(format string, args ...any) {
	fmt.Fprintln(p.stderr, "telnetsctl:", text.Printable(fmt.Sprintf(format, args...)))
}

// Warnf is Notef for a warning.
func (p *Printer) Warnf(format string, args ...any) {
	p.Notef("warning: %s", fmt.Sprintf(format, args...))
}

// NewTable returns a writer that aligns tab-separated cells when it is flushed.
func NewTable(w io.Writer) *tabwriter.Writer {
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

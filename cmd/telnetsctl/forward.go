package main

import (
	"io"
	"text/tabwriter"
	"time"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/report"
)

// These names forward to the packages under internal, for the commands that do not call those directly.

var errReported = failure.ErrReported

func usagef(format string, args ...any) error { return failure.Usagef(format, args...) }

func withHint(err error, format string, args ...any) error {
	return failure.WithHint(err, format, args...)
}

func (inv *invocation) printf(format string, args ...any) { inv.Printf(format, args...) }
func (inv *invocation) warnf(format string, args ...any)  { inv.Warnf(format, args...) }
func (inv *invocation) printJSON(value any) error         { return inv.JSON(value) }
func (inv *invocation) config() string                    { return inv.Config() }
func (inv *invocation) dir() string                       { return inv.Dir() }
func (inv *invocation) suggest(words ...string) string    { return inv.Suggest(words...) }
func newTable(w io.Writer) *tabwriter.Writer              { return report.NewTable(w) }
func shellWord(word string) string                        { return report.ShellWord(word) }
func date(t time.Time) string                             { return report.Date(t) }
func timestamp(t time.Time) string                        { return report.Timestamp(t) }
func count(n int, noun string) string                     { return report.Count(n, noun) }

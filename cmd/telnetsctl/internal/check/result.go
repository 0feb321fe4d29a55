package check

import (
	"fmt"
	"io"
	"strings"

	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/impact"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/conf"
	"telnetsd/conf/text"
)

// Result is the outcome of Run. Its JSON form is the output of "check --json".
type Result struct {
	OK       bool         `json:"ok"`
	Errors   int          `json:"errors"`
	Warnings int          `json:"warnings"`
	Findings finding.List `json:"findings"`
	Tests    []TestResult `json:"tests"`
	// LeftOut names the checks and the test blocks that PolicyOnly kept from running.
	LeftOut []string `json:"left_out,omitempty"`
	// Impact is set for an edit that loads.
	Impact *impact.Impact `json:"impact,omitempty"`
}

// TestResult is the outcome of one test block.
type TestResult struct {
	Name   string `json:"name"`
	Passed bool   `json:"passed"`
	Expect string `json:"expect"`
	Got    string `json:"got,omitempty"` // absent when the certificate could not be read
}

// Print writes the findings, and last a summary that begins with the path of the configuration.
func (r *Result) Print(w io.Writer, config string) {
	for _, f := range r.Findings {
		at := conf.Position{File: f.File, Line: f.Line}
		fmt.Fprintf(w, "%s: %s: %s\n", text.Printable(at.String()), f.Severity, text.Printable(f.Message))
		if f.Excerpt != "" {
			fmt.Fprintf(w, "  %4d | %s\n", f.Line, text.Printable(strings.ReplaceAll(f.Excerpt, "\t", " ")))
		}
		if f.Suggestion != "" {
			fmt.Fprintf(w, "  hint: %s\n", text.Printable(f.Suggestion))
		}
	}
	if r.Impact != nil {
		r.Impact.Print(w)
	}
	if len(r.LeftOut) > 0 {
		fmt.Fprintf(w, "Not checked, because --policy-only leaves them out:\n")
	}
	for _, subject := range r.LeftOut {
		fmt.Fprintf(w, "  %s\n", text.Printable(subject))
	}
	passed := 0
	for _, test := range r.Tests {
		if test.Passed {
			passed++
		}
	}
	fmt.Fprintf(w, "%s: %s, %s", text.Printable(config), report.Count(r.Errors, "error"),
		report.Count(r.Warnings, "warning"))
	if len(r.Tests) > 0 {
		fmt.Fprintf(w, ", %d of %s passed", passed, report.Count(len(r.Tests), "test"))
	}
	fmt.Fprintln(w)
}

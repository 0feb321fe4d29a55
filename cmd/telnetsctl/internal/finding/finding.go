// Package finding holds what "telnetsctl check" finds: faults with a severity, a place and a cure.
package finding

import (
	"errors"
	"fmt"
	"os"

	"telnetsd/conf"
	"telnetsd/pam"
)

// Severity says whether a finding keeps someone out now.
type Severity string

// The severities, as check prints them.
const (
	Error   Severity = "error"   // Someone who should get in is kept out now.
	Warning Severity = "warning" // Something is risky, or will keep someone out.
	Note    Severity = "note"    // Something is worth knowing, or could not be checked from here.
)

// ForRoot is the severity of a lack that a server started without root does not feel.
func ForRoot() Severity {
	if os.Geteuid() == 0 {
		return Error
	}
	return Warning
}

// Finding is one fault. Its JSON form is part of the output of "check --json".
type Finding struct {
	Severity   Severity `json:"severity"`
	File       string   `json:"file"`
	Line       int      `json:"line,omitempty"`
	Message    string   `json:"message"`
	Suggestion string   `json:"suggestion,omitempty"`
	Excerpt    string   `json:"excerpt,omitempty"`
}

// List holds findings in the order in which they were made.
type List []Finding

// InFile is the position of a finding about a whole file.
func InFile(path string) conf.Position {
	return conf.Position{File: path}
}

// Addf adds a finding. The cure may be "".
func (l *List) Addf(level Severity, at conf.Position, cure, format string, args ...any) {
	*l = append(*l, Finding{level, at.File, at.Line, fmt.Sprintf(format, args...), cure, ""})
}

// AddDiagnostics adds faults that package conf has found.
func (l *List) AddDiagnostics(level Severity, diagnostics []conf.Diagnostic) {
	for _, d := range diagnostics {
		*l = append(*l, Finding{level, d.Position.File, d.Position.Line, d.Message, d.Suggestion, d.Excerpt})
	}
}

// AddError adds err behind a prefix. An error that keeps its cure apart from its cause has it shown as the hint.
func (l *List) AddError(level Severity, at conf.Position, prefix string, err error) {
	if obstacle, ok := errors.AsType[*pam.ObstacleError](err); ok {
		l.Addf(level, at, obstacle.Cure, "%s%s", prefix, obstacle.Cause)
		return
	}
	l.Addf(level, at, "", "%s%v", prefix, err)
}

// Count returns the number of findings of one severity.
func (l *List) Count(level Severity) int {
	n := 0
	for _, f := range *l {
		if f.Severity == level {
			n++
		}
	}
	return n
}

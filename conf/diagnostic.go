package conf

import (
	"errors"
	"fmt"

	"telnetsd/conf/text"
)

// maxDiagnostics bounds the faults that one Error reports.
const maxDiagnostics = 50

// ErrNoRules is in the chain of an Error whose only fault is that there is no
// rule yet. The Config that comes with it is complete.
var ErrNoRules = errors.New("there is no rule, so nobody can log in")

// Position is a place in a configuration file. Line is 0 for the whole file.
type Position struct {
	File string `json:"file"`
	Line int    `json:"line,omitempty"`
}

func (p Position) String() string {
	if p.Line == 0 {
		return p.File
	}
	return fmt.Sprintf("%s:%d", p.File, p.Line)
}

// Diagnostic is one fault: where it is, its cause and its cure.
type Diagnostic struct {
	Position   Position `json:"position"`
	Message    string   `json:"message"`
	Suggestion string   `json:"suggestion,omitempty"`
	Excerpt    string   `json:"excerpt,omitempty"` // the line at Position
}

// String is one line of printable text, without the excerpt.
func (d Diagnostic) String() string {
	line := d.Position.String() + ": " + d.Message
	if d.Suggestion != "" {
		line += "; " + d.Suggestion
	}
	return text.Printable(line)
}

// Error is the type of every error from Load and LoadPolicy.
type Error struct {
	Diagnostics []Diagnostic // at least one
}

// Error gives the first fault on one line.
func (e *Error) Error() string {
	if more := len(e.Diagnostics) - 1; more > 0 {
		return fmt.Sprintf("%s (and %d more: run telnetsctl check)", e.Diagnostics[0], more)
	}
	return e.Diagnostics[0].String()
}

// Is makes errors.Is find ErrNoRules.
func (e *Error) Is(target error) bool {
	return target == ErrNoRules && len(e.Diagnostics) == 1 && e.Diagnostics[0].Message == ErrNoRules.Error()
}

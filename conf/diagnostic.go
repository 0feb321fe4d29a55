package conf

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

const (
	// maxDiagnostics bounds the faults that one Error reports.
	maxDiagnostics = 50
	// maxExcerpt bounds the characters quoted from a line.
	maxExcerpt = 160
)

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
	return printable(line)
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

func printable(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case !unicode.IsPrint(r):
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

func excerpt(source string, number int) string {
	for line := range strings.Lines(source) {
		if number--; number == 0 {
			return printable(fmt.Sprintf("%.*s", maxExcerpt, strings.TrimRight(line, " \t\n")))
		}
	}
	return ""
}

// suggest names the choice that word was probably meant to be, or else all.
func suggest(word string, choices []string) string {
	const maxListed = 20
	best, bestDistance := "", min(len(word)/2, 3)+1
	for _, choice := range choices {
		if len(word) > 2*len(choice)+bestDistance {
			continue
		}
		if d := distance(strings.ToLower(word), strings.ToLower(choice)); d < bestDistance {
			best, bestDistance = choice, d
		}
	}
	switch {
	case best != "":
		return fmt.Sprintf("did you mean %q?", best)
	case len(choices) == 0:
		return "define it first"
	case len(choices) > maxListed:
		return "check the spelling"
	}
	return "use one of: " + strings.Join(choices, ", ")
}

// distance counts the insertions, deletions and changes that turn a into b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

package text

import (
	"fmt"
	"strings"
	"unicode"
)

// maxExcerpt bounds the characters quoted from a line.
const maxExcerpt = 160

// Printable returns s as one line on which a terminal does not act.
func Printable(s string) string {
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

// Excerpt returns the start of the line with that number, for a message to quote.
func Excerpt(source string, number int) string {
	for line := range strings.Lines(source) {
		if number--; number == 0 {
			return Printable(fmt.Sprintf("%.*s", maxExcerpt, strings.TrimRight(line, " \t\n")))
		}
	}
	return ""
}

// Suggest names the choice that word was probably meant to be, or else all.
func Suggest(word string, choices []string) string {
	const maxListed = 24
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

package text

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/agext/levenshtein"
)

// maxExcerpt bounds the characters quoted from a line.
const maxExcerpt = 160

// Printable returns s as one line of valid UTF-8 on which a terminal does not act.
// Control and invisible characters are spelled out, as in \x1b.
func Printable(s string) string {
	if utf8.ValidString(s) && !strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return s
	}
	var out strings.Builder
	for _, r := range s {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
}

// Excerpt returns the start of the line with that number, for a message to quote.
func Excerpt(source string, number int) string {
	for line := range strings.Lines(source) {
		number--
		if number == 0 {
			return Printable(fmt.Sprintf("%.*s", maxExcerpt,
				strings.ReplaceAll(strings.TrimRight(line, " \t\n"), "\t", " ")))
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
		if d := levenshtein.Distance(strings.ToLower(word), strings.ToLower(choice), nil); d < bestDistance {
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

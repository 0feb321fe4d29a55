package remote

import (
	"regexp"
	"strings"
	"unicode"
)

// escapeText matches the CSI, OSC and short sequences of ECMA-48.
const escapeText = `\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\a\x1b]*(?:\a|\x1b\\)|[ -/]*[0-~])`

var escapeSequence = regexp.MustCompile(escapeText)

// PlainText returns a server's text without anything that a terminal would act
// on. Only line feeds and tabs remain of the control characters.
func PlainText(text string) string {
	return strings.Map(func(r rune) rune {
		if r == '\n' || r == '\t' || unicode.IsGraphic(r) {
			return r
		}
		return -1
	}, escapeSequence.ReplaceAllString(text, ""))
}

// oneLine is [PlainText] with all white space reduced to single spaces.
func oneLine(text string) string {
	return strings.Join(strings.Fields(PlainText(text)), " ")
}

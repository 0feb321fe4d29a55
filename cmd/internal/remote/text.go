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

// Visible returns the characters of a line, without escape sequences and
// control characters, and for each of their bytes the offset after it in line.
func Visible(line []byte) (text string, ends []int) {
	var visible []byte
	escapes := escapeSequence.FindAllIndex(line, -1)
	for i := 0; i < len(line); i++ {
		if len(escapes) > 0 && escapes[0][0] == i {
			i, escapes = escapes[0][1]-1, escapes[1:]
		} else if line[i] >= ' ' {
			visible, ends = append(visible, line[i]), append(ends, i+1)
		}
	}
	return string(visible), ends
}

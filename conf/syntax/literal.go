package syntax

import (
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const literalCure = `write "text" in double quotes, a whole number, true, false or a [list]`

func (s *scanner) failLiteral(suggestion string) bool {
	return s.fail("this value is not a literal; variables, functions and operators are not supported", suggestion)
}

// literal reads a string, a number or a bool. As in all HCL, a string is put into NFC.
func (s *scanner) literal() (kind Kind, text string) {
	ok := false
	switch word := s.word(); {
	case word == "true" || word == "false":
		return Bool, word
	case word != "":
		s.failLiteral(fmt.Sprintf("put text in double quotes, as in %.80q", word))
	case s.at(`"`):
		text, ok = s.quoted()
	case s.take("<<"):
		text, ok = s.heredoc()
	case s.at("{"):
		s.failLiteral(`a block is written without "=" before its "{"`)
	case s.at("(") || s.at("-") || s.at("!"):
		s.failLiteral(literalCure)
	case s.rest != "" && '0' <= s.rest[0] && s.rest[0] <= '9':
		return s.number()
	default:
		s.unexpected("Invalid expression", literalCure)
	}
	if !ok {
		return Invalid, ""
	}
	return String, norm.NFC.String(text)
}

// number reads a whole number, which HCL also lets one write as 024, 24.0 or 2.4e+1.
func (s *scanner) number() (Kind, string) {
	const maxLength, precision = 200, 512
	spelling := s.skip(len(s.rest) - len(strings.TrimLeft(s.rest, "0123456789.eE+-")))
	if len(spelling) <= maxLength && !strings.HasSuffix(spelling, ".") {
		if value, _, err := big.ParseFloat(spelling, 10, precision, big.ToNearestEven); err == nil {
			if whole, accuracy := value.Int64(); accuracy == big.Exact {
				return Number, strconv.FormatInt(whole, 10)
			}
		}
	}
	s.failLiteral(literalCure)
	return Invalid, ""
}

// quoted reads a string in double quotes.
func (s *scanner) quoted() (string, bool) {
	for i := 1; i < len(s.rest) && s.rest[i] != '\n'; i++ {
		if s.rest[i] == '"' {
			return s.unescape(s.skip(i + 1)[1:i], `$%\`)
		}
		if strings.HasPrefix(s.rest[i:], `\\`) || strings.HasPrefix(s.rest[i:], `\"`) {
			i++
		}
	}
	return "", s.fail("Invalid multi-line string", `end the text with " on the same line`)
}

// unescape resolves the escapes that start with one of the marks, and refuses templates.
// Text without an escape is not copied.
func (s *scanner) unescape(text, marks string) (string, bool) {
	var out strings.Builder
	for i := strings.IndexAny(text, marks); i >= 0; i = strings.IndexAny(text, marks) {
		out.WriteString(text[:i])
		mark, after := text[i:i+1], text[i+1:]
		switch {
		case mark == `\`:
			r, _, rest, err := strconv.UnquoteChar(text[i:], '"')
			if err != nil || !strings.ContainsAny(after[:1], `nrt"\uU`) {
				return "", s.fail("Invalid escape sequence", `write \\ for a backslash`)
			}
			mark, after = string(r), rest
		case strings.HasPrefix(after, "{"):
			return "", s.failLiteral("write $${ and %%{ for a literal ${ and %{")
		case strings.HasPrefix(after, mark+"{"):
			after = after[1:]
		}
		out.WriteString(mark)
		text = after
	}
	return out.String() + text, true
}

// heredoc reads what follows "<<": a marker, and the lines up to the one that repeats it.
func (s *scanner) heredoc() (string, bool) {
	var indented bool
	s.rest, indented = strings.CutPrefix(s.rest, "-")
	marker := s.word()
	if marker == "" || !strings.HasPrefix(s.rest, "\n") {
		return "", s.fail("Invalid expression", "end the line right after <<MARKER")
	}
	length := 1
	for line := range strings.Lines(s.rest[1:]) {
		if strings.TrimSpace(line) == marker && strings.HasSuffix(line, "\n") {
			text := s.skip(length + len(line) - 1)[1:length]
			if indented {
				text = unindent(text)
			}
			return s.unescape(text, "$%")
		}
		length += len(line)
	}
	return "", s.giveUp("Unterminated template string", fmt.Sprintf("end the text with a line that says %.60s", marker))
}

// unindent removes the indentation that all lines share. Blank lines stay as they are.
func unindent(text string) string {
	shared := len(text)
	for line := range strings.Lines(text) {
		if start := strings.IndexFunc(line, func(r rune) bool { return !unicode.IsSpace(r) }); start >= 0 {
			shared = min(shared, utf8.RuneCountInString(line[:start]))
		}
	}
	var out strings.Builder
	for line := range strings.Lines(text) {
		if strings.TrimSpace(line) != "" {
			line = string([]rune(line)[shared:])
		}
		out.WriteString(line)
	}
	return out.String()
}

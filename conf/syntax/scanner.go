package syntax

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// A scanner steps through a source. Its methods that can fail return false when they do.
type scanner struct {
	rest string
	line int32
	// fault is the first one, since later ones mostly follow from it.
	fault *Fault
}

func (s *scanner) fail(message, suggestion string) bool { return s.failAt(s.line, message, suggestion) }

func (s *scanner) failAt(line int32, message, suggestion string) bool {
	if s.fault == nil {
		s.fault = &Fault{line, message, suggestion}
	}
	return false
}

// giveUp fails, and leaves the rest of the source unread.
func (s *scanner) giveUp(message, suggestion string) bool {
	s.rest = ""
	return s.fail(message, suggestion)
}

// unexpected fails over what comes next. A character that HCL never uses is named as such.
func (s *scanner) unexpected(message, suggestion string) bool {
	switch next, _ := utf8.DecodeRuneInString(s.rest); {
	case s.rest == "":
	case next == '\'':
		message, suggestion = "Invalid character", `Single quotes are not valid; use double quotes (")`
	case next == '“' || next == '”':
		message, suggestion = "Invalid character", `curly quotes are not valid; use straight quotes (")`
	case strings.ContainsRune("`;\\@$", next) || next > '~' && !unicode.IsLetter(next):
		message, suggestion = "Invalid character", "remove it, or put the text in double quotes"
	}
	return s.fail(message, suggestion)
}

// skip passes n bytes, and returns them.
func (s *scanner) skip(n int) (passed string) {
	passed, s.rest = s.rest[:n], s.rest[n:]
	s.line += int32(strings.Count(passed, "\n"))
	return passed
}

// skipSpaces passes spaces and /* */ comments.
func (s *scanner) skipSpaces() {
	for {
		if s.rest = strings.TrimLeft(s.rest, " \t"); !strings.HasPrefix(s.rest, "/*") {
			return
		}
		comment, _, closed := strings.Cut(s.rest[len("/*"):], "*/")
		if !closed {
			s.giveUp("Unterminated comment", "end it with */")
			return
		}
		s.skip(len(comment) + len("/**/"))
	}
}

// at reports whether this comes next, after any spaces.
func (s *scanner) at(prefix string) bool {
	s.skipSpaces()
	return strings.HasPrefix(s.rest, prefix)
}

// take is at, and passes what it finds.
func (s *scanner) take(prefix string) (found bool) {
	s.skipSpaces()
	s.rest, found = strings.CutPrefix(s.rest, prefix)
	return found
}

// atLineEnd reports whether the line holds nothing more, or only a comment.
func (s *scanner) atLineEnd() bool {
	return s.at("//") || s.rest == "" || s.rest[0] == '\n' || s.rest[0] == '#'
}

// skipLine passes the rest of the line, and its end.
func (s *scanner) skipLine() {
	line, _, _ := strings.Cut(s.rest, "\n")
	s.skip(min(len(line)+1, len(s.rest)))
}

// skipLines passes everything up to the next word or symbol.
func (s *scanner) skipLines() {
	for s.atLineEnd() && s.rest != "" {
		s.skipLine()
	}
}

// word passes an identifier (Unicode's annex 31, and hyphens) if one starts here.
func (s *scanner) word() string {
	for i, r := range s.rest {
		starts := r == '_' || unicode.IsLetter(r) || r > '~' && unicode.In(r, unicode.Nl, unicode.Other_ID_Start)
		continues := r == '-' || unicode.IsDigit(r) ||
			r > '~' && unicode.In(r, unicode.Mn, unicode.Mc, unicode.Pc, unicode.Other_ID_Continue)
		if !starts && (i == 0 || !continues) {
			return s.skip(i)
		}
	}
	return s.skip(len(s.rest))
}

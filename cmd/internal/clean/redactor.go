package clean

import (
	"bytes"
	"regexp"
	"slices"
	"unicode"

	"telnetsd/cmd/internal/prompt"
)

const (
	// maxEchoLines is how many lines, besides log messages, may come before an echo.
	maxEchoLines = 64
	// minFragment is the shortest start of a secret that counts as its echo when
	// the output stops there. A shorter one may as well be a prompt.
	minFragment = 3
)

// nameInPrompt matches a host's or an account's name, and what a prompt has behind it.
var nameInPrompt = regexp.MustCompile(`^[\w.-]+[@#>$%:(\] -]$`)

// A Redactor removes the echo of a secret from the output that follows it. The
// echo may come behind log messages, be broken up by them, or be drawn again.
//
// A secret such as "admin" also occurs in ordinary output, which must not lose
// it, so a plain word is removed only where an echo would stand. The zero value
// removes nothing.
type Redactor struct {
	secret   []byte
	unechoed []byte // the end of the secret that no fragment has shown yet

	line    []byte // the unfinished line
	sent    int    // how much of line has been passed on
	started bool   // something has been passed on
	lines   int    // the finished lines that were neither blank nor log messages
}

// NewRedactor returns a Redactor for the output after the secret was typed.
func NewRedactor(secret string) Redactor {
	return Redactor{secret: []byte(secret), unechoed: []byte(secret)}
}

// Holding reports whether some output waits for [Redactor.Pause] or [Redactor.Flush].
func (r *Redactor) Holding() bool { return r.sent < len(r.line) }

// Pass takes the next output, and returns what can no longer be part of an echo.
func (r *Redactor) Pass(output []byte) (safe []byte) {
	for i, b := range output {
		if len(r.secret) == 0 {
			return append(safe, output[i:]...)
		}
		holds := r.Holding() || b == r.secret[0] || len(r.unechoed) > 0 && b == r.unechoed[0]
		r.line = append(r.line, b)
		switch {
		case b == '\n':
			safe = append(safe, r.endLine()...)
		case !holds:
			safe = append(safe, r.release(len(r.line))...)
		case len(r.line)-r.sent > len(r.secret)+prompt.MaxBytes:
			safe = append(safe, r.Pause()...)
		}
	}
	return safe
}

// Pause is for a short silence. It returns what is held, except for an end that
// may be the start of a slow echo.
func (r *Redactor) Pause() []byte {
	r.removeWhole()
	end := r.sent
	for end < len(r.line) && !bytes.HasPrefix(r.secret, r.line[end:]) && !bytes.HasPrefix(r.unechoed, r.line[end:]) {
		end++
	}
	return r.release(end)
}

// Flush is for a long silence, or the end of the output. It returns all that is
// held and is no echo.
func (r *Redactor) Flush() []byte {
	r.removeWhole()
	if len(r.line)-r.sent >= minFragment || len(r.unechoed) < len(r.secret) {
		r.removeFragment()
	}
	return r.release(len(r.line))
}

func (r *Redactor) endLine() []byte {
	r.removeWhole()
	r.removeFragment()
	if !prompt.Blank(r.line) && prompt.LogStart(r.line) < 0 {
		r.lines++
	}
	safe := r.release(len(r.line))
	r.line, r.sent = nil, 0
	if r.lines >= maxEchoLines {
		*r = Redactor{}
	}
	return safe
}

// release passes the line on up to end, and keeps only as much of it as the next
// decision needs.
func (r *Redactor) release(end int) []byte {
	safe := bytes.Clone(r.line[r.sent:end])
	r.started = r.started || len(safe) > 0
	excess := max(0, end-prompt.MaxBytes)
	r.line, r.sent = r.line[excess:], end-excess
	return safe
}

// removeWhole removes each whole secret that is an echo from the held part of the line.
func (r *Redactor) removeWhole() {
	for from := r.sent; len(r.secret) > 0; {
		at := bytes.Index(r.line[from:], r.secret)
		if at < 0 {
			return
		}
		start, end := from+at, from+at+len(r.secret)
		if r.isEcho(r.line[:start], r.line[end:]) {
			r.line, r.unechoed, from = slices.Delete(r.line, start, end), nil, start
		} else {
			from = start + 1
		}
	}
}

// isEcho judges the secret in a line by the text on either side of it.
func (r *Redactor) isEcho(before, after []byte) bool {
	switch {
	case !r.started && len(before) == 0:
		return true
	case endsEcho(after):
		// "Welcome, admin" is a greeting.
		return distinctive(r.secret) || !bytes.HasSuffix(before, []byte(" ")) || prompt.Blank(before) ||
			prompt.LogStart(before) >= 0 || prompt.LastLine(before).Asks()
	}
	// A shell's prompt names the host and the account, and either may be the password too.
	inPrompt := nameInPrompt.Match(slices.Concat(r.secret, after[:1])) && prompt.AtEnd(r.line).Kind == prompt.Shell
	return distinctive(r.secret) && !inPrompt
}

// removeFragment removes a part of an echo that a log message has broken up.
func (r *Redactor) removeFragment() {
	held := r.line[r.sent:]
	shared := 0
	for shared < min(len(held), len(r.unechoed)) && held[shared] == r.unechoed[shared] {
		shared++
	}
	begun := len(r.unechoed) < len(r.secret)
	text := bytes.TrimRight(held, "\r\n\x00")
	switch {
	case shared > 0 && (begun || r.lines == 0) && prompt.Blank(r.line[:r.sent]) && endsEcho(held[shared:]):
		r.line, r.unechoed = slices.Delete(r.line, r.sent, r.sent+shared), r.unechoed[shared:]
	case begun && bytes.HasSuffix(text, r.unechoed):
		end := r.sent + len(text)
		r.line, r.unechoed = slices.Delete(r.line, end-len(r.unechoed), end), nil
	}
}

// endsEcho reports whether the rest of a line is blank or a log message. An echo
// of Enter may be a bare CR, behind which the line starts anew.
func endsEcho(rest []byte) bool {
	rest, _, _ = bytes.Cut(rest, []byte("\r"))
	if at := prompt.LogStart(rest); at >= 0 {
		rest = rest[:at]
	}
	return prompt.Blank(rest)
}

// distinctive reports whether a secret is unlikely to occur in output by chance.
func distinctive(secret []byte) bool {
	const longWord, shortMixture = 10, 6
	mixed := bytes.ContainsFunc(secret, func(r rune) bool { return !unicode.IsLetter(r) })
	return len(secret) >= longWord || len(secret) >= shortMixture && mixed
}

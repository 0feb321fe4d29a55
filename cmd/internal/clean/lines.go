// Package clean takes out of a server's output what its reader should not get:
// escape sequences and the echo ([Lines]), the echo of a secret ([Redactor]), and
// what is left of a pager's prompt ([Wipe]). Each gives the same result however
// the output is split. It is not a public API.
package clean

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"telnetsd/cmd/internal/plaintext"
	"telnetsd/cmd/internal/prompt"
)

const (
	// maxCleanLine bounds the line that can still be overwritten; a longer one
	// is passed on in pieces.
	maxCleanLine = 64 << 10
	// maxEchoes bounds the typed lines whose echo is awaited.
	maxEchoes = 256
	// EchoTail is how much of a command's end must show in an echo that a line
	// editor has scrolled, and wrapColumn where an editor may break one.
	EchoTail   = 12
	wrapColumn = 79
)

// Lines turns a server's output into the lines that a terminal would show,
// less the echo of what was typed.
type Lines struct {
	line     []string // one character each; a byte that is not UTF-8 stays as it is
	cursor   int
	partial  []byte             // an unfinished character
	sequence plaintext.Sequence // an unfinished escape sequence

	next []echo   // those that the coming lines should be, in order
	late []string // lines typed ahead, which a shell shows again at its prompt
}

// echo is a typed line, and the text that it was typed behind.
type echo struct{ prompt, typed string }

// Typed announces a line. A server that neither prompts nor says that it echoes
// may be answering with the same words, so its output stays.
func (c *Lines) Typed(text string, serverEchoes bool) {
	shown := c.Unfinished()
	if shown == "" && !serverEchoes {
		return
	}
	for _, line := range strings.FieldsFunc(text, func(r rune) bool { return r == '\r' || r == '\n' }) {
		if len(c.next) > 0 || prompt.AtEnd([]byte(shown)).Kind == prompt.None {
			c.late = append(c.late[max(0, len(c.late)-maxEchoes):], line)
		}
		c.next = append(c.next[max(0, len(c.next)-maxEchoes):], echo{shown, line})
		shown = ""
	}
}

// Feed returns the lines that the output finishes.
func (c *Lines) Feed(output []byte) string {
	var done strings.Builder
	output = slices.Concat(c.partial, output)
	for len(output) > 0 && utf8.FullRune(output) {
		r, size := utf8.DecodeRune(output)
		switch {
		case r == '\n':
			c.sequence = nil // one that never ends must not swallow the output
			done.WriteString(c.withoutEcho(c.take()))
		case r == '\x1b' || len(c.sequence) > 0:
			if control, whole := strings.CutPrefix(c.sequence.Add(output[0]), "\x1b["); whole {
				c.obey(control[len(control)-1], control[:len(control)-1])
			}
		case r == '\r':
			c.cursor = 0
		case r == '\b':
			c.cursor = max(0, c.cursor-1)
		case r == '\t' || !unicode.IsControl(r):
			c.put(string(output[:size]))
		}
		if len(c.line) >= maxCleanLine {
			done.WriteString(c.take())
		}
		output = output[size:]
	}
	c.partial = slices.Clone(output)
	return done.String()
}

// Unfinished returns the last line as far as it has come.
func (c *Lines) Unfinished() string { return strings.Join(c.line, "") }

// InEcho reports whether the unfinished line may yet turn out to be an echo.
func (c *Lines) InEcho() bool {
	if len(c.next) == 0 {
		return false
	}
	whole := c.next[0].prompt + c.next[0].typed
	return len(whole) >= wrapColumn || strings.HasPrefix(whole, c.Unfinished())
}

// Finish returns what is left when no more output will come.
func (c *Lines) Finish() string {
	return strings.TrimSuffix(c.withoutEcho(c.take()), "\n") + string(c.partial)
}

func (c *Lines) take() string {
	line := c.Unfinished()
	c.line, c.cursor = c.line[:0], 0
	return line
}

func (c *Lines) put(character string) {
	for len(c.line) <= c.cursor {
		c.line = append(c.line, " ")
	}
	c.line[c.cursor] = character
	c.cursor++
}

// obey carries out the sequences that edit within a line.
func (c *Lines) obey(command byte, parameter string) {
	number, _ := strconv.ParseUint(parameter, 10, 8) // a larger move stops at 255 columns
	count := max(1, int(number))
	switch {
	case command == 'C':
		c.cursor = min(c.cursor+count, maxCleanLine)
	case command == 'D':
		c.cursor = max(0, c.cursor-count)
	case command == 'G':
		c.cursor = count - 1
	case command == 'K' && number == 2:
		c.line = c.line[:0]
	case (command == 'K' || command == 'J') && number == 0:
		c.line = c.line[:min(c.cursor, len(c.line))]
	}
}

// withoutEcho ends a line. The prompt of an echo stays, since it may hold the
// end of the last command's output.
func (c *Lines) withoutEcho(line string) string {
	if len(c.next) > 0 {
		e := c.next[0]
		shown, behindPrompt := strings.CutPrefix(line, e.prompt)
		if behindPrompt && len(line) >= wrapColumn && len(shown) < len(e.typed) && strings.HasPrefix(e.typed, shown) {
			c.next[0] = echo{"", e.typed[len(shown):]}
			return e.prompt
		}
		c.next = c.next[1:]
		typed := strings.TrimSpace(e.typed)
		scrolled := len(e.prompt+typed) >= wrapColumn &&
			strings.HasSuffix(strings.TrimSpace(line), typed[max(0, len(typed)-EchoTail):])
		if behindPrompt && strings.TrimSpace(shown) == typed || scrolled {
			return e.prompt + "\n"
		}
		c.late = append(c.late[max(0, len(c.late)-maxEchoes):], e.typed)
	}
	for i, typed := range c.late {
		before, found := strings.CutSuffix(line, typed)
		if found && prompt.AtEnd([]byte(before)).Kind == prompt.Shell {
			c.late = slices.Delete(c.late, i, i+1)
			return before + "\n"
		}
	}
	return line + "\n"
}

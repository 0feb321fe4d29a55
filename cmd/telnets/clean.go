package main

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"telnetsd/cmd/internal/remote"
)

const (
	// maxCleanLine bounds the line that can still be overwritten; a longer one
	// is passed on in pieces. maxSequence bounds one escape sequence.
	maxCleanLine = 64 << 10
	maxSequence  = 4 << 10
	// maxEchoes bounds the typed lines whose echo is awaited.
	maxEchoes = 256
	// echoTail is how much of a command's end must show in an echo that a line
	// editor has scrolled, and wrapColumn where an editor may break one.
	echoTail   = 12
	wrapColumn = 79
)

// cleaner turns a server's output into the lines that a terminal would show,
// less the echo of what was typed.
type cleaner struct {
	line     []string // one character each; a byte that is not UTF-8 stays as it is
	cursor   int
	partial  []byte // an unfinished character
	sequence []byte // an unfinished escape sequence

	next []echo   // those that the coming lines should be, in order
	late []string // lines typed ahead, which a shell shows again at its prompt
}

// echo is a typed line, and the text that it was typed behind.
type echo struct{ prompt, typed string }

// typed announces a line. A server that neither prompts nor says that it echoes
// may be answering with the same words, so its output stays.
func (c *cleaner) typed(text string, serverEchoes bool) {
	prompt := c.unfinished()
	if prompt == "" && !serverEchoes {
		return
	}
	for _, line := range strings.FieldsFunc(text, func(r rune) bool { return r == '\r' || r == '\n' }) {
		if len(c.next) > 0 || remote.PromptAtEnd([]byte(prompt)).Kind == remote.NoPrompt {
			c.late = append(c.late[max(0, len(c.late)-maxEchoes):], line)
		}
		c.next = append(c.next[max(0, len(c.next)-maxEchoes):], echo{prompt, line})
		prompt = ""
	}
}

// feed returns the lines that the output finishes.
func (c *cleaner) feed(output []byte) string {
	var done strings.Builder
	output = slices.Concat(c.partial, output)
	for len(output) > 0 && utf8.FullRune(output) {
		r, size := utf8.DecodeRune(output)
		switch {
		case r == '\n':
			c.sequence = nil // one that never ends must not swallow the output
			done.WriteString(c.withoutEcho(c.take()))
		case r == '\x1b' || c.sequence != nil:
			c.continueSequence(output[0])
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

func (c *cleaner) unfinished() string { return strings.Join(c.line, "") }

// inEcho reports whether the unfinished line may yet turn out to be an echo.
func (c *cleaner) inEcho() bool {
	if len(c.next) == 0 {
		return false
	}
	whole := c.next[0].prompt + c.next[0].typed
	return len(whole) >= wrapColumn || strings.HasPrefix(whole, c.unfinished())
}

// finish returns what is left when no more output will come.
func (c *cleaner) finish() string {
	return strings.TrimSuffix(c.withoutEcho(c.take()), "\n") + string(c.partial)
}

func (c *cleaner) take() string {
	line := c.unfinished()
	c.line, c.cursor = c.line[:0], 0
	return line
}

func (c *cleaner) put(character string) {
	for len(c.line) <= c.cursor {
		c.line = append(c.line, " ")
	}
	c.line[c.cursor] = character
	c.cursor++
}

// continueSequence follows the grammar of ECMA-48.
func (c *cleaner) continueSequence(b byte) {
	c.sequence = append(c.sequence, b)
	s := c.sequence
	var ended bool
	switch {
	case len(s) == 1:
	case s[1] == '[':
		ended = len(s) > 2 && b >= '@'
		if ended {
			c.obey(b, string(s[2:len(s)-1]))
		}
	case strings.IndexByte("]PX^_", s[1]) >= 0:
		ended = b == '\a' || b == '\\' && s[len(s)-2] == '\x1b'
	default:
		ended = b >= '0'
	}
	if ended || len(s) > maxSequence {
		c.sequence = nil
	}
}

// obey carries out the sequences that edit within a line.
func (c *cleaner) obey(command byte, parameter string) {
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
func (c *cleaner) withoutEcho(line string) string {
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
			strings.HasSuffix(strings.TrimSpace(line), typed[max(0, len(typed)-echoTail):])
		if behindPrompt && strings.TrimSpace(shown) == typed || scrolled {
			return e.prompt + "\n"
		}
		c.late = append(c.late[max(0, len(c.late)-maxEchoes):], e.typed)
	}
	for i, typed := range c.late {
		prompt, found := strings.CutSuffix(line, typed)
		if found && remote.PromptAtEnd([]byte(prompt)).Kind == remote.ShellPrompt {
			c.late = slices.Delete(c.late, i, i+1)
			return prompt + "\n"
		}
	}
	return line + "\n"
}

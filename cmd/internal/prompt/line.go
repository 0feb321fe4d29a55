package prompt

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"telnetsd/cmd/internal/plaintext"
)

var (
	// meter matches the end of a progress display, such as "50%", "####" or "===>".
	meter = regexp.MustCompile(`(^|[^\w.-]|\.\.)[\d.]+ ?%$|##$|==>$`)
	// question matches the end of a line that probably waits for an answer.
	question = regexp.MustCompile(`[:?\])：？]$`)
	// promptWord is a part of a prompt that may name the host, the user or the mode.
	promptWord = regexp.MustCompile(`\pL[\pL\d]*`)
	digits     = regexp.MustCompile(`\d+`)
)

// Line is the unfinished last line of some output.
type Line struct {
	Prompt
	Spaced bool // it ends in a space, as many prompts do and few meters
}

// LastLine examines the unfinished last line of some output.
func LastLine(output []byte) Line {
	line := output[bytes.LastIndexByte(output, '\n')+1:]
	visible, _ := plaintext.Visible(line[max(0, len(line)-MaxBytes):])
	return Line{AtEnd(output), strings.HasSuffix(visible, " ")}
}

// MayBeShell reports whether the line, taken by itself, looks like a shell's prompt.
func (l Line) MayBeShell() bool {
	return l.Kind == Shell && !meter.MatchString(l.Text)
}

// Asks reports whether the line looks like any prompt other than a shell's.
func (l Line) Asks() bool {
	return l.Kind != Shell && (l.Kind != None || question.MatchString(l.Text))
}

// Waits reports whether the line looks like a prompt of any kind.
func (l Line) Waits() bool { return l.MayBeShell() || l.Asks() }

// Named reports whether the line holds a word, such as a host's name. One that
// does not, such as a lone "#", is as likely to be output as a prompt.
func (l Line) Named() bool { return promptWord.MatchString(l.Text) }

// resembles reports whether the line could be the shell's prompt in another mode
// or folder, with another time or number, or behind output that ended in mid-line.
func (l Line) resembles(shell Line) bool {
	if shell.Spaced && !l.Spaced {
		return false
	}
	if name := promptWord.FindString(shell.Text); name != "" && name == promptWord.FindString(l.Text) {
		return true
	}
	ending := shell.Text[max(0, strings.LastIndexAny(shell.Text, " (")):]
	return strings.HasSuffix(digits.ReplaceAllString(l.Text, "0"), digits.ReplaceAllString(ending, "0"))
}

// Memory holds the lines at which a script has typed. The zero value is empty.
type Memory struct {
	met    map[Line]bool
	shells []Line // those that looked like a shell's prompt, the latest last
}

// Learn adds a line.
func (m *Memory) Learn(line Line) {
	if m.met == nil {
		m.met = map[Line]bool{}
	}
	if line.Text != "" {
		m.met[line] = true
	}
	if line.MayBeShell() {
		m.shells = append(slices.DeleteFunc(m.shells, func(old Line) bool { return old == line }), line)
	}
}

// Met reports whether this very line has been learned.
func (m *Memory) Met(line Line) bool { return m.met[line] }

// Knows reports whether the line has been met or is familiar.
func (m *Memory) Knows(line Line) bool { return m.Met(line) || m.Familiar(line) }

// Doubts reports whether the line ends like a shell's prompt, but is unlike
// those of the shell that is known.
func (m *Memory) Doubts(line Line) bool {
	return line.Kind == Shell && m.KnowsShell() && !m.Knows(line)
}

// KnowsShell reports whether any line has looked like a shell's prompt.
func (m *Memory) KnowsShell() bool { return len(m.shells) > 0 }

// KnowsName reports whether the latest prompt of a shell had a name in it.
func (m *Memory) KnowsName() bool { return m.KnowsShell() && m.shells[len(m.shells)-1].Named() }

// Familiar reports whether the line is like a shell's prompt that has been met.
// Its last character alone proves little, since output can pause anywhere.
func (m *Memory) Familiar(line Line) bool {
	return line.MayBeShell() && slices.ContainsFunc(m.shells, line.resembles)
}

// Count returns how often the latest prompt of a shell occurs in the output.
func (m *Memory) Count(output []byte) int {
	if !m.KnowsShell() {
		return 0
	}
	shell := m.shells[len(m.shells)-1]
	if shell.Spaced {
		shell.Text += " "
	}
	return strings.Count(plaintext.Of(string(output)), shell.Text)
}

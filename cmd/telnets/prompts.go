package main

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"telnetsd/cmd/internal/remote"
)

var (
	// meter matches the end of a progress display, such as "50%", "####" or "===>".
	meter = regexp.MustCompile(`(^|[^\w.-]|\.\.)[\d.]+ ?%$|##$|==>$`)
	// question matches the end of a line that probably waits for an answer.
	question = regexp.MustCompile(`[:?\])：？]$`)
	// loggedOut matches the prompt of a console whose shell has ended.
	loggedOut = regexp.MustCompile(`(?i)(\blogin|^(enter )?user ?name) ?[:>]$`)
	// promptWord is a part of a prompt that may name the host, the user or the mode.
	promptWord = regexp.MustCompile(`\pL[\pL\d]*`)
	digits     = regexp.MustCompile(`\d+`)
)

// openLine is the unfinished last line of some output.
type openLine struct {
	remote.Prompt
	spaced bool // it ends in a space, as many prompts do and few meters
}

func lastLine(output []byte) openLine {
	line := output[bytes.LastIndexByte(output, '\n')+1:]
	visible, _ := remote.Visible(line[max(0, len(line)-maxHeldBytes):])
	return openLine{remote.PromptAtEnd(output), strings.HasSuffix(visible, " ")}
}

// mayBeShell reports whether the line, taken by itself, looks like a shell's prompt.
func (l openLine) mayBeShell() bool {
	return l.Kind == remote.ShellPrompt && !meter.MatchString(l.Text)
}

// asks reports whether the line looks like any prompt other than a shell's.
func (l openLine) asks() bool {
	return l.Kind != remote.ShellPrompt && (l.Kind != remote.NoPrompt || question.MatchString(l.Text))
}

// resembles reports whether the line could be the shell's prompt in another mode
// or folder, with another time or number, or behind output that ended in mid-line.
func (l openLine) resembles(shell openLine) bool {
	if shell.spaced && !l.spaced {
		return false
	}
	if name := promptWord.FindString(shell.Text); name != "" && name == promptWord.FindString(l.Text) {
		return true
	}
	ending := shell.Text[max(0, strings.LastIndexAny(shell.Text, " (")):]
	return strings.HasSuffix(digits.ReplaceAllString(l.Text, "0"), digits.ReplaceAllString(ending, "0"))
}

// promptMemory holds the lines at which a script has typed.
type promptMemory struct {
	met    map[string]bool
	shells []openLine // those that looked like a shell's prompt, the latest last
}

func (m *promptMemory) learn(line openLine) {
	if line.Text != "" {
		m.met[line.Text] = true
	}
	if line.mayBeShell() {
		m.shells = append(slices.DeleteFunc(m.shells, func(old openLine) bool { return old == line }), line)
	}
}

func (m *promptMemory) knowsShell() bool { return len(m.shells) > 0 }

// familiar reports whether the line is like a shell's prompt that has been met.
// Its last character alone proves little, since output can pause anywhere.
func (m *promptMemory) familiar(line openLine) bool {
	return line.mayBeShell() && slices.ContainsFunc(m.shells, line.resembles)
}

// count returns how often the latest prompt of a shell occurs in the output.
func (m *promptMemory) count(output []byte) int {
	if !m.knowsShell() {
		return 0
	}
	shell := m.shells[len(m.shells)-1]
	if shell.spaced {
		shell.Text += " "
	}
	return strings.Count(remote.PlainText(string(output)), shell.Text)
}

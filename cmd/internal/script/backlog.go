package script

import (
	"bytes"
	"slices"
	"strings"

	"telnetsd/cmd/internal/clean"
	"telnetsd/cmd/internal/plaintext"
	"telnetsd/cmd/internal/prompt"
)

// backlog is the typing that a shell may not have read yet, because a command
// was still running. That command may also have taken it as input.
type backlog struct {
	possible bool     // the latest step did not type at a familiar prompt
	lines    []string // those typed since the last familiar prompt
	unasked  int      // how many of them answered nothing that looked like a prompt
}

// echoedIn reports whether text begins with the echo of one of the lines, or
// could do so when more has come.
func (b backlog) echoedIn(text string) (echoed, perhaps bool) {
	for _, line := range b.lines {
		// A line editor may scroll the rest of a long line.
		start := strings.TrimSpace(line)
		start = start[:min(len(start), clean.EchoTail)]
		echoed = echoed || start != "" && strings.HasPrefix(text, start)
		perhaps = perhaps || strings.HasPrefix(start, text)
	}
	return echoed, perhaps
}

// noteTyping records where a step is about to type.
func (r *runner) noteTyping(s Step) {
	line, _ := r.waitingLine()
	switch {
	case r.prompts.Familiar(line), !r.prompts.KnowsShell() && line.MayBeShell(), s.action == sendSecret:
		r.backlog = backlog{}
	case s.action == send:
		r.backlog.possible, r.backlog.lines = true, append(r.backlog.lines, s.text)
		running := line.Text == "" || r.prompts.KnowsShell() && !line.Waits()
		if running && !r.expected() {
			r.backlog.unasked++
		}
	default:
		r.backlog.possible = true
	}
	if s.action != sendSecret {
		r.prompts.Learn(line)
	}
	r.latest = line.Prompt
	r.commanded = r.commanded || s.action == send && s.text != ""
}

// caughtUp reports whether the output has a prompt for each line that was typed
// unasked, besides the one for the command that was running then.
func (r *runner) caughtUp(output []byte) bool {
	return r.backlog.unasked == 0 || r.prompts.Count(output) > r.backlog.unasked
}

// passingPrompt reports whether the latest match, which used up the given output,
// was only the prompt at which the shell went on to a line that had been typed ahead.
func (r *runner) passingPrompt(p pattern, used []byte) bool {
	rest := bytes.Clone(r.shown[r.matched:])
	line := prompt.LastLine(r.shown[:r.matched])
	line.Spaced = line.Spaced || bytes.HasPrefix(rest, []byte(" "))
	if !r.backlog.possible || line.Kind != prompt.Shell && !r.prompts.Met(line) {
		return false
	}
	familiar := r.prompts.Familiar(line)
	behind := !r.caughtUp(r.shown[:min(len(r.shown), r.matched+len(" "))])
	for began, stopped := r.clock.Now(), false; ; {
		text := visibleText(rest)
		echoed, perhaps := r.backlog.echoedIn(text)
		if echoed || !perhaps && text != "" && !behind {
			return echoed
		}
		// Output other than log messages shows that the shell has gone on. Half a
		// log message cannot be recognised, so an unfinished line waits for a pause.
		judged := rest
		if !stopped {
			judged = rest[:bytes.LastIndexByte(rest, '\n')+1]
		}
		if !perhaps && visibleText(prompt.TrimLogs(judged)) != "" {
			return familiar || !p.Match(slices.Concat(used, rest))
		}
		if stopped {
			return false
		}
		pause := promptPause
		if behind && familiar && perhaps { // A shell without a line editor runs the line in silence.
			pause = r.fitted(finalPause)
		}
		more, err := r.listen(pause)
		rest = append(rest, more...)
		stopped = err != nil || len(rest) >= lookBack || r.since(began) >= busyPatience
	}
}

func visibleText(output []byte) string { return strings.TrimSpace(plaintext.Of(string(output))) }

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/internal/remote"
	"telnetsd/iac"
)

// A step types ahead when no prompt has come after a silence of
// greetingPatience, or after output that has gone on for busyPatience.
const busyPatience = 5 * time.Second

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
		start = start[:min(len(start), echoTail)]
		echoed = echoed || start != "" && strings.HasPrefix(text, start)
		perhaps = perhaps || strings.HasPrefix(start, text)
	}
	return echoed, perhaps
}

// awaitTurn reads until the server waits at a prompt. Typed sooner, a line could
// go to a pager, and the next --expect could match a prompt that came before it.
func (r *runner) awaitTurn(ctx context.Context) error {
	for began, pages := time.Now(), r.pages; time.Since(began) < busyPatience; {
		line := lastLine(r.shown)
		if r.previous.action == doExpect && r.matched == len(r.shown) && line.Text != "" {
			break
		}
		_, err := r.Listen(ctx, r.pauseAt(line))
		if errors.Is(err, remote.ErrSilence) {
			break
		}
		if err != nil {
			return err
		}
		if r.pages != pages {
			began, pages = time.Now(), r.pages
		}
	}
	return nil
}

// pauseAt returns the silence after which it is our turn to type.
func (r *runner) pauseAt(line openLine) time.Duration {
	// Once a shell is known, a line that looks like no prompt is a command's output.
	maybePrompt := line.mayBeShell() || line.asks() || !r.prompts.knowsShell() || r.expected()
	switch {
	case r.erasure.due: // the next page is on its way
		return busyPatience
	case r.backlog.unasked > 0 && line.mayBeShell(): // the shell may go on to a line that was typed ahead
		return remote.PromptPause
	case r.prompts.met[line.Text], r.backlog.possible && r.latest.Text == "" && line.Text == "":
		return knownPause
	case line.Text != "" && (maybePrompt || r.backlog.unasked > 0):
		return remote.PromptPause
	case r.previous.action == "" && r.Enabled(iac.Local, iac.TTYPE): // a login is starting
		return min(busyPatience, r.timeout/4)
	}
	return min(greetingPatience, r.timeout/4)
}

// expected reports whether the step before was an --expect that matched in the
// last line, and so has named that line as the place to type.
func (r *runner) expected() bool {
	return r.previous.action == doExpect && r.matched > bytes.LastIndexByte(remote.TrimLogs(r.shown), '\n')+1
}

// noteTyping records where a step is about to type.
func (r *runner) noteTyping(s step) {
	line := lastLine(r.shown)
	switch {
	case r.prompts.familiar(line), !r.prompts.knowsShell() && line.mayBeShell(), s.action == doSecret:
		r.backlog = backlog{}
	case s.action == doSend:
		r.backlog.possible, r.backlog.lines = true, append(r.backlog.lines, s.text)
		running := line.Text == "" || r.prompts.knowsShell() && !line.mayBeShell() && !line.asks()
		if running && !r.expected() {
			r.backlog.unasked++
		}
	default:
		r.backlog.possible = true
	}
	if s.action != doSecret {
		r.prompts.learn(line)
	}
	r.latest = line.Prompt
	r.commanded = r.commanded || s.action == doSend && s.text != ""
}

// caughtUp reports whether the output has a prompt for each line that was typed
// unasked, besides the one for the command that was running then.
func (r *runner) caughtUp(output []byte) bool {
	return r.backlog.unasked == 0 || r.prompts.count(output) > r.backlog.unasked
}

// passingPrompt reports whether the latest match, which used up the given output,
// was only the prompt at which the shell went on to a line that had been typed ahead.
func (r *runner) passingPrompt(ctx context.Context, pattern *regexp.Regexp, used []byte) bool {
	line := lastLine(r.shown[:r.matched])
	if !r.backlog.possible || line.Kind != remote.ShellPrompt && !r.prompts.met[line.Text] {
		return false
	}
	rest := bytes.Clone(r.shown[r.matched:])
	line.spaced = line.spaced || bytes.HasPrefix(rest, []byte(" "))
	familiar := r.prompts.familiar(line)
	behind := !r.caughtUp(r.shown[:min(len(r.shown), r.matched+len(" "))])
	pause := remote.PromptPause
	if behind && familiar { // a shell without a line editor runs the line in silence
		pause = min(finalPause, r.timeout/4)
	}
	for len(rest) < lookBack {
		text := visibleText(rest)
		echoed, perhaps := r.backlog.echoedIn(text)
		if echoed {
			return true
		}
		if text != "" && !perhaps {
			onlyLogs := visibleText(remote.TrimLogs(rest)) == ""
			return behind && !onlyLogs && (familiar || !pattern.Match(slices.Concat(used, rest)))
		}
		more, err := r.Listen(ctx, pause)
		if err != nil {
			break
		}
		rest = append(rest, more...)
	}
	return false
}

func visibleText(output []byte) string { return strings.TrimSpace(remote.PlainText(string(output))) }

// awaitSecretPrompt reads until the server asks for a secret. Typed anywhere
// else, the secret could be shown, logged or run, so it is never typed ahead.
func (r *runner) awaitSecretPrompt(ctx context.Context) error {
	for heard := time.Now(); ; {
		_, err := r.Listen(ctx, remote.PromptPause)
		if err == nil {
			heard = time.Now()
			continue
		}
		if !errors.Is(err, remote.ErrSilence) {
			return err
		}
		line := lastLine(remote.TrimLogs(r.shown))
		// A line such as "Last password change: 2024-01-01" looks like a prompt with a log message behind it.
		sure := line.Kind == remote.PasswordPrompt &&
			(line == lastLine(r.shown) || strings.HasSuffix(strings.ToLower(line.Text), "password:"))
		// Some terminal servers ask for their own password with a bare "#".
		named := r.expected() && line.Text != "" && (line.Kind != remote.ShellPrompt || !r.commanded)
		switch {
		case sure, named:
			return nil
		case line.mayBeShell():
			return fmt.Errorf("%w: the secret would run as a command at the prompt %q, and was not sent",
				remote.ErrLoginFailed, line.Text)
		case line.asks() && time.Since(heard) >= busyPatience:
			return fmt.Errorf("%w: %q is no known password prompt, so the secret was not sent; "+
				"if it is one, name it with --expect", remote.ErrLoginFailed, line.Text)
		}
	}
}

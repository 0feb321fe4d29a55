package script

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"

	"telnetsd/cmd/internal/prompt"
	"telnetsd/iac"
)

// awaitPrompt reads until the server waits at a prompt. Typed sooner, a line could
// go to a pager, and the next --expect could match a prompt that came before it.
func (r *runner) awaitPrompt() error {
	var buried stopwatch
	for began, pages := r.clock.Now(), r.pages; r.since(began) < busyPatience; {
		line, end := r.waitingLine()
		pause := r.pauseBeforeTyping(line)
		if end < len(r.shown) {
			if pause = max(pause, promptPause); buried.age(r.stream, end) >= pause {
				break
			}
		}
		// The script has named this line as the place to type, and a countdown in it may never pause.
		if r.expected() && r.since(began) >= longHoldPause {
			break
		}
		_, err := r.awaitSilence(pause)
		if r.pages != pages {
			began, pages = r.clock.Now(), r.pages
		} else if errors.Is(err, ErrSilence) {
			break
		}
		if err != nil && !errors.Is(err, ErrSilence) {
			return err
		}
	}
	return nil
}

// waitingLine returns the last line, or a prompt that only log messages have
// followed, and where it ends in shown.
func (r *runner) waitingLine() (line prompt.Line, end int) {
	if text := prompt.TrimLogs(r.shown); len(text) < len(r.shown) {
		line := prompt.LastLine(text)
		first := !r.prompts.KnowsShell() && line.MayBeShell()
		if first || r.prompts.Knows(line) || r.expected() && line.Waits() {
			return line, len(text)
		}
	}
	return prompt.LastLine(r.shown), len(r.shown)
}

// pauseBeforeTyping returns the silence after which a step types at the line.
func (r *runner) pauseBeforeTyping(line prompt.Line) time.Duration {
	// Once a shell is known, a line that looks like no prompt is a command's output.
	maybePrompt := line.Waits() || !r.prompts.KnowsShell() || r.expected() || r.prompts.Met(line)
	switch {
	case r.wipe.Due: // The next page is on its way.
		return busyPatience
	case r.backlog.unasked > 0 && line.MayBeShell(): // The shell may go on to a line that was typed ahead.
		return max(promptPause, r.pauseAfter(line))
	case r.backlog.possible && r.latest.Text == "" && line.Text == "":
		return r.knownPause() // This device shows no prompts.
	case line.Text != "" && (maybePrompt || r.backlog.unasked > 0):
		return r.pauseAfter(line)
	case r.previous.action == "" && r.link.Enabled(iac.Local, iac.TTYPE): // A login is starting.
		return r.fitted(busyPatience)
	}
	return r.fitted(typeAheadPause)
}

// expected reports whether the step before was an --expect that matched in the
// last line, and so has named that line as the place to type.
func (r *runner) expected() bool {
	return r.previous.action == expect && r.matched > bytes.LastIndexByte(prompt.TrimLogs(r.shown), '\n')+1
}

// awaitLull reads the output that is right behind a match, so that no later step
// takes it for the answer to a key.
func (r *runner) awaitLull() error {
	for began := r.clock.Now(); r.since(began) < promptPause && r.page == nil; {
		if _, err := r.awaitSilence(lullPause); errors.Is(err, ErrSilence) {
			break
		} else if err != nil {
			return err
		}
	}
	return nil
}

// awaitSecretPrompt reads until the server asks for a secret. Typed anywhere
// else, the secret could be shown, logged or run, so it is never typed ahead.
func (r *runner) awaitSecretPrompt() error {
	var buried stopwatch
	for began := r.clock.Now(); ; {
		_, err := r.listen(promptPause)
		if err != nil && !errors.Is(err, ErrSilence) {
			return err
		}
		text := prompt.TrimLogs(r.shown)
		line, isBuried := prompt.LastLine(text), len(text) < len(r.shown)
		if err == nil && (!isBuried || !line.Waits() || buried.age(r.stream, len(text)) < buriedPause) {
			continue
		}
		// A line such as "Last password change: 2024-01-01" looks like a prompt with a log message behind it.
		sure := line.Kind == prompt.Password &&
			(!isBuried || strings.HasSuffix(strings.ToLower(line.Text), "password:"))
		// Some terminal servers ask for their own password with a bare "#".
		named := r.expected() && line.Text != "" && line.Kind != prompt.YesNo &&
			(line.Kind != prompt.Shell || !r.commanded)
		switch {
		case sure, named:
			return nil
		case line.MayBeShell():
			return fmt.Errorf("%w: the secret would run as a command at the prompt %q, and was not sent",
				ErrLoginFailed, line.Text)
		case line.Kind == prompt.YesNo && r.quietSince(began) >= busyPatience:
			return fmt.Errorf("%w: %q asks for yes or no, so the secret was not sent", ErrLoginFailed, line.Text)
		case line.Asks() && r.quietSince(began) >= busyPatience:
			return fmt.Errorf(
				"%w: %q is no known password prompt, so the secret was not sent; if it is one, name it with --expect",
				ErrLoginFailed, line.Text)
		}
	}
}

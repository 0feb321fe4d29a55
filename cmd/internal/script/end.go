package script

import (
	"bytes"
	"errors"
	"io"
	"regexp"

	"telnetsd/cmd/internal/prompt"
	"telnetsd/iac/client"
)

// maxAfterMatch bounds the output that is read behind a last --expect that matched in mid-flow.
const maxAfterMatch = 1 << 20

// loggedOut matches the prompt of a console whose shell has ended.
var loggedOut = regexp.MustCompile(`(?i)(\blogin|^(enter )?user ?name) ?[:>]$`)

// awaitEnd reads the output that is still due after the last step.
func (r *runner) awaitEnd() error {
	if r.previous.action == expect && !r.UntilClose {
		return during("reading the last output", r.readAfterMatch())
	}
	paused, err := r.drain(r.UntilClose)
	if !paused || r.previous.action == "" || r.previous.action == thenLogin {
		return during("reading the last output", err)
	}
	return during("waiting for the prompt after the last step", r.awaitLastPrompt())
}

// readAfterMatch reads on to the next pause, so that how much is printed does not
// depend on where a read ended. The script has what it asked for, so output that
// never pauses is left with a warning. But if the match was a line such as a lone
// "#", the script meant the prompt, and all output up to that is due.
func (r *runner) readAfterMatch() error {
	meantPrompt := r.likelyOutput(prompt.LastLine(bytes.TrimRight(r.shown[:r.matched], "\r\n")))
	for began, start := r.clock.Now(), r.offset+r.matched; ; {
		line, end := r.waitingLine()
		pause := r.pauseAfter(line)
		if r.wipe.Due || meantPrompt && !r.prompts.Knows(line) {
			pause = max(pause, r.fitted(typeAheadPause))
		}
		// A shell that has shown its name is unlikely to end at a bare sign, or at no prompt.
		promptDue := meantPrompt && r.prompts.KnowsName() && !r.prompts.Knows(line) &&
			(!line.Waits() || !line.Spaced && !line.Named())
		if promptDue {
			pause = max(pause, r.fitted(latePause))
		}
		if end < len(r.shown) && r.since(began) >= longHoldPause {
			return nil // Only log messages have followed the prompt, and they may never pause.
		}
		if !meantPrompt && (r.since(began) >= finalPause || r.offset+len(r.shown)-start > maxAfterMatch) {
			r.Warn("the output has not stopped since the last --expect matched, so its end is missing")
			return nil
		}
		_, err := r.awaitSilence(pause)
		switch silent := errors.Is(err, ErrSilence); {
		case err == nil:
			continue
		case silent && promptDue:
			r.Warn("the last --expect matched a line that is unlike the prompt, so output may be missing; name the prompt")
		case silent, r.closedInOrder(err):
		case meantPrompt:
			return err
		case r.transcript.err == nil && !line.Waits() && !r.prompts.Knows(line):
			r.Warn("the session ended soon after the last --expect matched, so the end of the output may be missing")
		}
		return nil
	}
}

// drain prints output until the server closes or, unless untilClose, pauses.
func (r *runner) drain(untilClose bool) (paused bool, err error) {
	for {
		pause := finalPause
		if !r.heard || r.wipe.Due {
			pause = firstPause
		}
		_, err := r.listen(pause)
		silent := errors.Is(err, ErrSilence)
		switch {
		case r.closedInOrder(err):
			return false, nil
		case silent && !untilClose:
			return true, nil
		case err != nil && !silent:
			return false, err
		}
	}
}

// closedInOrder reports whether err is the server closing with nothing left to send.
func (r *runner) closedInOrder(err error) bool {
	return errors.Is(err, client.ErrRemoteClosed) && !errors.Is(err, io.ErrUnexpectedEOF) &&
		r.link.Answered() && !r.unpaged
}

// awaitLastPrompt reads on after a pause until the last command has finished.
// Success under --fail-on vouches for all of the output, so it needs the prompt.
// Any other script only warns if the server stays silent, since a command such as
// reload never brings the prompt back. Output that is cut short is an error for both.
func (r *runner) awaitLastPrompt() error {
	strict := len(r.transcript.failOn) > 0
	for began, silent, resumed := r.clock.Now(), true, false; ; {
		back, late := r.promptIsBack(strict), r.quietSince(began) >= latePause
		// A prompt is missing for good if a command took the lines typed ahead as its input.
		if silent && back && (late || !r.prompts.KnowsShell() || r.caughtUp(r.shown)) {
			return nil
		}
		if late && !strict {
			break
		}
		_, err := r.listen(finalPause)
		silent, resumed = errors.Is(err, ErrSilence), resumed || err == nil
		if err == nil || silent {
			continue
		}
		if r.closedInOrder(err) {
			return nil
		}
		if strict || resumed && !back {
			return err
		}
		break
	}
	if r.wipe.Due {
		return errors.New("the pager's prompt was answered, but no further page came")
	}
	if !r.promptIsBack(strict) {
		r.Warn("the prompt has not come back, so the last command may not have finished; end with --expect")
	}
	return nil
}

// promptIsBack reports whether the output ends as it does when no command runs.
// Unless strict, a server that has shown no shell's prompt owes none.
func (r *runner) promptIsBack(strict bool) bool {
	output := prompt.TrimLogs(r.shown)
	line := prompt.LastLine(output)
	switch {
	case r.prompts.Familiar(line), line.Kind == prompt.User && loggedOut.MatchString(line.Text):
		return true
	case line.Text == "" && prompt.AtEnd(bytes.TrimSpace(output)).Kind == prompt.Key:
		return true // A console shows this after a logout.
	case r.prompts.KnowsShell():
		return false
	}
	return line.MayBeShell() || r.prompts.Met(line) || !strict && line.Kind != prompt.Shell
}

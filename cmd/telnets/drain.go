package main

import (
	"bytes"
	"context"
	"errors"
	"io"
	"time"

	"telnetsd/cmd/internal/remote"
	"telnetsd/iac/client"
)

const (
	// finalPause is the silence that ends a script whose last step types.
	finalPause = 2 * time.Second
	// firstPause replaces it until the server has said something, since a login
	// can be slow to start.
	firstPause = 10 * time.Second
	// latePatience is how much longer a script reads if the prompt is not back by then.
	latePatience = 8 * time.Second
)

// drain prints output until the server closes or, unless toTheEnd, pauses.
func (r *runner) drain(ctx context.Context, toTheEnd bool) (paused bool, err error) {
	for {
		pause := finalPause
		if !r.heard || r.erasure.due {
			pause = firstPause
		}
		_, err := r.Listen(ctx, pause)
		silent := errors.Is(err, remote.ErrSilence)
		switch {
		case r.closedInOrder(err):
			return false, nil
		case silent && !toTheEnd:
			return true, nil
		case err != nil && !silent:
			return false, err
		}
	}
}

func (r *runner) closedInOrder(err error) bool {
	return errors.Is(err, client.ErrRemoteClosed) && !errors.Is(err, io.ErrUnexpectedEOF) && r.Stats().BytesReceived > 0
}

// awaitLastPrompt reads on after a pause until the last command has finished.
// Success under --fail-on vouches for all of the output, so it needs the prompt.
// Any other script only warns, since a command such as reload never brings it back.
func (r *runner) awaitLastPrompt(ctx context.Context) error {
	strict := len(r.transcript.failOn) > 0
	for began, silent := time.Now(), true; ; {
		back, late := r.promptIsBack(strict), time.Since(began) >= latePatience
		// A prompt is missing for good if a command took the lines typed ahead as its input.
		if silent && back && (late || !r.prompts.knowsShell() || r.caughtUp(r.shown)) {
			return nil
		}
		if late && !strict {
			break
		}
		_, err := r.Listen(ctx, finalPause)
		silent = errors.Is(err, remote.ErrSilence)
		if err == nil || silent {
			continue
		}
		if r.closedInOrder(err) {
			return nil
		}
		if strict {
			return err
		}
		break
	}
	if !r.promptIsBack(strict) {
		warn("the prompt has not come back, so the last command may not have finished; end with --expect")
	}
	return nil
}

// promptIsBack reports whether the output ends as it does when no command runs.
// Unless strict, a server that has shown no shell's prompt owes none.
func (r *runner) promptIsBack(strict bool) bool {
	output := remote.TrimLogs(r.shown)
	line := lastLine(output)
	switch {
	case r.prompts.familiar(line), line.Kind == remote.UserPrompt && loggedOut.MatchString(line.Text):
		return true
	case line.Text == "" && remote.PromptAtEnd(bytes.TrimSpace(output)).Kind == remote.KeyPrompt:
		return true // a console after a logout
	case r.prompts.knowsShell():
		return false
	}
	return line.mayBeShell() || r.prompts.met[line.Text] || !strict && line.Kind != remote.ShellPrompt
}

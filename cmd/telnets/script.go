package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"time"

	"telnetsd/cmd/internal/remote"
	"telnetsd/iac"
	"telnetsd/iac/client"
)

const (
	defaultScriptTimeout = 30 * time.Second
	// finalPause is the silence that ends a script whose last step types.
	finalPause = 2 * time.Second
	// firstPause replaces it until the server has said something, since a login
	// can be slow to start.
	firstPause = 10 * time.Second
	// A step types ahead when no prompt has come after a silence of
	// greetingPatience, or after output that has gone on for busyPatience.
	busyPatience = 5 * time.Second
)

// runner carries out the steps of a script.
type runner struct {
	*device
	timeout time.Duration

	previous    step            // the latest step that was not --fail-on
	prompts     map[string]bool // those at which a step has typed
	latest      remote.Prompt   // the one at which the latest step typed
	typingAhead bool            // the latest step found none
	lines       lineGauge
}

func script(c *command) error {
	opts := remote.Unattended(c.options)
	opts.ConnectTimeout = cmp.Or(c.timeout, defaultScriptTimeout)
	ctx, cancel := context.WithTimeout(context.Background(), opts.ConnectTimeout)
	defer cancel()
	conn, _, err := remote.Dial(ctx, c.target, opts)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })() // unblocks a send

	out := &transcript{out: c.log.beside(standardOutput), clean: c.clean}
	if c.clean || slices.ContainsFunc(c.steps, func(s step) bool { return s.action == doFailOn }) {
		out.cleaner = new(cleaner)
	}
	r := runner{
		device:  &device{Conn: conn, charset: c.Charset, transcript: out, pager: c.pager},
		timeout: opts.ConnectTimeout,
		prompts: map[string]bool{},
	}
	err = r.run(ctx, c)
	if err = r.watch.Verdict(conn, cmp.Or(r.finish(), err)); err != nil {
		return err
	}
	return c.commandStatus(conn)
}

func (r *runner) run(ctx context.Context, c *command) error {
	steps := c.steps
	if c.first != nil {
		steps = slices.Concat([]step{*c.first}, steps)
	}
	for _, s := range steps {
		if err := cmp.Or(r.take(ctx, s), r.transcript.err); err != nil {
			return err
		}
		if s.action != doFailOn {
			r.previous = s
		}
	}
	if r.previous.action == doExpect && !c.exitStatus {
		return nil
	}
	return remote.During("reading the last output", r.drain(ctx, c.exitStatus))
}

func (r *runner) take(ctx context.Context, s step) error {
	switch s.action {
	case doExpect:
		return remote.During(fmt.Sprintf("waiting for %#q", s.pattern), r.expect(ctx, s.pattern))
	case doFailOn:
		var since []byte
		if r.previous.action == doExpect {
			since = r.shown[r.matched:]
		}
		r.transcript.watch(s.pattern, since)
		return nil
	case doLogin:
		return remote.During("logging in", r.logIn(ctx, s))
	default:
		return remote.During("sending", r.typeStep(ctx, s))
	}
}

func (r *runner) expect(ctx context.Context, pattern *regexp.Regexp) error {
	r.awaited = pattern
	for {
		at := pattern.FindIndex(r.shown[r.matched:])
		if at == nil {
			if _, err := r.Listen(ctx, r.timeout); err != nil {
				return err
			}
		} else if !r.passingPrompt(ctx, r.matched+at[1]) {
			r.matched += at[1]
			return nil
		}
	}
}

// passingPrompt reports whether a match that ends there was only the prompt at
// which the shell went on to read a line that had been typed ahead.
func (r *runner) passingPrompt(ctx context.Context, end int) bool {
	if !r.typingAhead || end < len(r.shown) || remote.PromptAtEnd(r.shown).Kind != remote.ShellPrompt {
		return false
	}
	_, err := r.Listen(ctx, remote.PromptPause)
	return err == nil
}

func (r *runner) logIn(ctx context.Context, s step) error {
	if err := r.Settle(ctx); err != nil {
		return err
	}
	matched := r.matched
	dialogue, err := remote.LoginAt(ctx, r.device, r.shown, s.text, s.secret)
	if dialogue.Before != "" {
		r.shown, matched = []byte(dialogue.After[max(0, len(dialogue.After)-lookBack):]), 0
	}
	r.matched = min(matched, r.matched)
	prompt := remote.PromptAtEnd(r.shown)
	// The command that should have led to another host has failed, and the
	// steps that follow would run on this one.
	if err == nil && !dialogue.Asked && r.afterCommand() && prompt == r.latest {
		return fmt.Errorf("%w: the prompt %q came back, and nothing asked for a name",
			remote.ErrLoginFailed, prompt.Text)
	}
	if prompt.Kind == remote.ShellPrompt {
		r.prompts[prompt.Text] = true
	}
	r.typingAhead = prompt.Text == ""
	return err
}

// afterCommand reports whether the latest step typed a command at a shell's prompt.
func (r *runner) afterCommand() bool {
	return r.previous.action == doSend && r.previous.text != "" && r.latest.Kind == remote.ShellPrompt
}

func (r *runner) typeStep(ctx context.Context, s step) error {
	if err := r.Settle(ctx); err != nil {
		return err
	}
	// A key may be meant to interrupt the very output that was expected.
	if s.action != doPress || r.previous.action != doExpect {
		if err := r.awaitTurn(ctx); err != nil {
			return err
		}
	}
	if err := r.flush(); err != nil {
		return err
	}
	prompt := remote.PromptAtEnd(r.shown)
	if s.action == doSecret && r.afterCommand() && prompt.Kind == remote.ShellPrompt && r.prompts[prompt.Text] {
		return fmt.Errorf("%w: the prompt %q came back, so the secret would run as a command and was not sent",
			remote.ErrLoginFailed, prompt.Text)
	}
	r.latest, r.typingAhead = prompt, prompt.Text == ""
	r.prompts[prompt.Text] = !r.typingAhead
	if err := r.enter(ctx, s); err != nil {
		// What the server last said explains the failure better.
		return cmp.Or(r.drain(ctx, false), err)
	}
	return nil
}

func (r *runner) enter(ctx context.Context, s step) error {
	switch {
	case s.action == doSend:
		r.lines.measure([]byte(s.text + "\r"))
		return r.sendLine(s.text)
	case s.action == doSecret:
		r.Type(ctx, s.secret+"\r", true)
		return nil
	case s.text == "\r":
		return r.sendLine("")
	case s.text == breakKey:
		r.beginTyping()
		return r.SendCommand(iac.BRK)
	default:
		r.beginTyping()
		_, err := r.WriteRaw(r.encode(s.text))
		return err
	}
}

// awaitTurn reads until the server waits at a prompt. Typed sooner, a line could
// go to a pager, and the next --expect could match a prompt that came before it.
func (r *runner) awaitTurn(ctx context.Context) error {
	for began, pages := time.Now(), r.pages; time.Since(began) < busyPatience; {
		prompt := remote.PromptAtEnd(r.shown)
		if r.previous.action == doExpect && r.matched == len(r.shown) && prompt.Text != "" {
			break
		}
		_, err := r.Listen(ctx, r.pauseAt(prompt))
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
func (r *runner) pauseAt(prompt remote.Prompt) time.Duration {
	switch {
	case r.erasure.due: // the next page is on its way
		return busyPatience
	case r.prompts[prompt.Text], r.typingAhead && prompt.Text == "":
		return knownPause
	case prompt.Text != "":
		return remote.PromptPause
	case r.previous.action == "" && r.Enabled(iac.Local, iac.TTYPE): // a login is starting
		return min(busyPatience, r.timeout/4)
	}
	return min(greetingPatience, r.timeout/4)
}

// drain prints output until the server closes or, unless toTheEnd, pauses.
func (r *runner) drain(ctx context.Context, toTheEnd bool) error {
	for {
		pause := finalPause
		if !r.heard || r.erasure.due {
			pause = firstPause
		}
		_, err := r.Listen(ctx, pause)
		closed := errors.Is(err, client.ErrRemoteClosed) && !errors.Is(err, io.ErrUnexpectedEOF)
		switch {
		case closed && r.Stats().BytesReceived > 0:
			return nil
		case errors.Is(err, remote.ErrSilence) && !toTheEnd:
			if r.afterCommand() && remote.PromptAtEnd(r.shown).Kind != remote.ShellPrompt {
				warn("the prompt has not come back, so the last command may not have finished; end with --expect")
			}
			return nil
		case err != nil && !errors.Is(err, remote.ErrSilence):
			return err
		}
	}
}

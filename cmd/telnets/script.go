package main

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"slices"
	"time"

	"telnetsd/cmd/internal/remote"
	"telnetsd/iac"
)

const defaultScriptTimeout = 30 * time.Second

// runner carries out the steps of a script.
type runner struct {
	*device
	timeout time.Duration

	previous  step          // the latest step that was not --fail-on
	prompts   promptMemory  // those at which a step has typed
	latest    remote.Prompt // the one at which the latest step typed
	commanded bool          // a login has been made, or a line has been typed
	backlog   backlog
	lines     lineGauge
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
		prompts: promptMemory{met: map[string]bool{}},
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
	paused, err := r.drain(ctx, c.exitStatus)
	if !paused || r.previous.action == "" || r.previous.action == doLogin {
		return remote.During("reading the last output", err)
	}
	return remote.During("waiting for the prompt after the last step", r.awaitLastPrompt(ctx))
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
	case doSecret:
		return remote.During("waiting for a password prompt", r.typeStep(ctx, s))
	default:
		return remote.During("sending", r.typeStep(ctx, s))
	}
}

func (r *runner) expect(ctx context.Context, pattern *regexp.Regexp) error {
	r.awaited = pattern
	for {
		unmatched := r.shown[r.matched:]
		at := pattern.FindIndex(unmatched)
		if at == nil {
			if _, err := r.Listen(ctx, r.timeout); err != nil {
				return err
			}
			continue
		}
		r.matched += at[1]
		if at[1] == 0 || !r.passingPrompt(ctx, pattern, unmatched[:at[1]]) {
			return nil
		}
	}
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
		r.prompts.learn(lastLine(r.shown))
	}
	r.commanded, r.backlog = true, backlog{possible: prompt.Text == ""}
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
	var err error
	switch {
	case s.action == doSecret:
		err = r.awaitSecretPrompt(ctx)
	case s.action == doPress && r.previous.action == doExpect:
		// The key may be meant to interrupt the very output that was expected.
	default:
		err = r.awaitTurn(ctx)
	}
	if err = cmp.Or(err, r.flush()); err != nil {
		return err
	}
	r.noteTyping(s)
	if err := r.enter(ctx, s); err != nil {
		// What the server last said explains the failure better.
		_, cause := r.drain(ctx, false)
		return cmp.Or(cause, err)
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

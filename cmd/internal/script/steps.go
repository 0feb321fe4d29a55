package script

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"

	"telnetsd/cmd/internal/prompt"
)

// action is a kind of step. Its value is the name of its flag.
type action string

const (
	expect     action = "expect"
	send       action = "send"
	sendSecret action = "send-secret"
	press      action = "press"
	thenLogin  action = "then-login"
	failOn     action = "fail-on"
)

// actions holds every kind of step: how its flag's value is read, and how it runs.
//
// A new step needs a row here, which also makes it a flag. Then name it in the
// usage in cmd/telnets/command.go, and as a step in cmd/internal/settings/keys.go.
var actions = map[action]struct {
	parse func(value string) (Step, error)
	run   func(*runner, Step) error
}{
	expect:     {parseExpect, (*runner).expect},
	send:       {parseSend, (*runner).send},
	sendSecret: {parseSecret, (*runner).secret},
	press:      {parsePress, (*runner).press},
	thenLogin:  {parseLogin, (*runner).login},
	failOn:     {parseFailOn, (*runner).failOn},
}

// A Step is one step of a script. A [Plan] makes them.
type Step struct {
	action  action
	pattern pattern // to expect, or to fail on
	text    string  // the line, the key or the user
	file    string  // of the secret or the password
	secret  string  // from Plan.Steps
}

// Line returns the line that the step types, if it is a --send.
func (s Step) Line() (line string, sends bool) { return s.text, s.action == send }

func parseExpect(value string) (s Step, err error) {
	s.pattern, err = compile(value)
	return s, err
}

func (r *runner) expect(s Step) error {
	return during(fmt.Sprintf("waiting for %#q", s.pattern.Regexp), r.awaitPattern(s.pattern))
}

func parseSend(value string) (Step, error) { return Step{text: value}, nil }

func (r *runner) send(s Step) error {
	return during("sending", r.typeAfter(r.awaitPrompt, s, func() error { return r.sendLine(s.text) }))
}

func parseSecret(file string) (Step, error) {
	if file == "" {
		return Step{}, errors.New("it is empty")
	}
	return Step{file: file}, nil
}

func (r *runner) secret(s Step) error {
	return during("waiting for a password prompt", r.typeAfter(r.awaitSecretPrompt, s, func() error {
		r.sendSecret(s.secret)
		return nil
	}))
}

func parsePress(name string) (s Step, err error) {
	s.text, err = parseKey(name)
	return s, err
}

func (r *runner) press(s Step) error {
	wait := r.awaitPrompt
	if r.previous.action == expect {
		wait = r.awaitLull // The key may be meant to interrupt the very output that was expected.
	}
	return during("sending", r.typeAfter(wait, s, func() error { return r.sendKey(s.text) }))
}

func parseLogin(user string) (Step, error) {
	return Step{text: user}, CheckCredential("user name", user)
}

func (r *runner) login(s Step) error {
	if err := r.link.Settle(); err != nil {
		return during("logging in", err)
	}
	matched := r.matched
	dialogue, err := r.logIn(s.text, s.secret)
	if dialogue.Before != "" {
		// Later steps see all that followed the password, even if a key was pressed since.
		r.shown, matched = []byte(dialogue.After[max(0, len(dialogue.After)-lookBack):]), 0
	}
	r.matched = min(matched, r.matched)
	line := prompt.LastLine(prompt.TrimLogs(r.shown))
	// The command that should have led to another host has failed, and the
	// steps that follow would run on this one.
	afterCommand := r.previous.action == send && r.previous.text != "" && r.latest.Kind == prompt.Shell
	if err == nil && !dialogue.Asked && afterCommand && line.Prompt == r.latest {
		err = fmt.Errorf("%w: the prompt %q came back, and nothing asked for a name", ErrLoginFailed, line.Text)
	}
	if line.Kind == prompt.Shell {
		r.prompts.Learn(line)
	}
	r.commanded, r.backlog = true, backlog{possible: line.Text == ""}
	return during("logging in", err)
}

func parseFailOn(value string) (s Step, err error) {
	if s.pattern.Regexp, err = regexp.Compile("(?m)" + value); err == nil && s.pattern.MatchString("") {
		err = errors.New("it matches any output")
	}
	return s, err
}

func (r *runner) failOn(s Step) error {
	var since []byte
	if r.previous.action == expect {
		since = r.shown[r.matched:]
	}
	r.transcript.watch(s.pattern.Regexp, since)
	return nil
}

// typeAfter is the course of every step that types: it waits, and then enters.
func (r *runner) typeAfter(wait func() error, s Step, enter func() error) error {
	if err := r.link.Settle(); err != nil {
		return err
	}
	if err := cmp.Or(wait(), r.flush()); err != nil {
		return err
	}
	r.noteTyping(s)
	if err := enter(); err != nil {
		// What the server last said explains the failure better.
		_, cause := r.drain(false)
		return cmp.Or(cause, err)
	}
	return nil
}

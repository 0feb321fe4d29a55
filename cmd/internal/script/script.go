// Package script is the engine of "telnets script", and of the bridge's login.
// It decides when a device waits at a prompt, what to type there, and when the
// output is complete. It does no I/O of its own: it gets bytes from a [Link] and
// the time from a [Clock], so its tests need neither sockets nor sleeps.
//
// A new kind of step goes into the table in steps.go.
//
// The outcome does not depend on how the output was split into reads. A finished
// line is judged when it arrives, and an unfinished one only after a pause, which
// is the longer the more likely the line is to have stalled halfway.
//
// It is not a public API.
package script

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"time"

	"telnetsd/cmd/internal/charset"
	"telnetsd/cmd/internal/clean"
	"telnetsd/cmd/internal/prompt"
	"telnetsd/iac"
)

// ErrSilence is how a [Link] reports that nothing arrived.
var ErrSilence = errors.New("the server is silent")

// A Link is a Telnet connection as a script uses it.
type Link interface {
	// Receive returns the next output, or ErrSilence after patience, which may be
	// zero. Any other error is final, and later calls return it again: a close wraps
	// client.ErrRemoteClosed, and the time limit is context.DeadlineExceeded.
	Receive(patience time.Duration) ([]byte, error)
	// Settle waits until the opening negotiation is over.
	Settle() error
	// Send types text, in which a CR stands for Enter.
	Send(text []byte) error
	// SendUnlogged is Send for text that may be secret. Receive reports a failure.
	SendUnlogged(text []byte)
	// SendKey types bytes as they are.
	SendKey(key []byte) error
	// SendBreak sends Telnet's BRK.
	SendBreak() error
	// Enabled reports whether a Telnet option is in force.
	Enabled(side iac.Side, option iac.Option) bool
	// Answered reports whether the server has sent anything, Telnet's own bytes included.
	Answered() bool
}

// A Clock tells the time, which passes while [Link.Receive] waits.
type Clock interface{ Now() time.Time }

// Options are the settings of a script besides its steps.
type Options struct {
	Charset charset.Charset
	Pager   prompt.Pager
	// Timeout is the link's time limit. The longer pauses shrink to fit a short one.
	Timeout time.Duration
	// UntilClose makes the script read on after its last step until the server closes.
	UntilClose bool

	// Output gets the server's output in UTF-8, without the pager and the secrets.
	// With Clean, it also lacks CR, escape sequences and the echo.
	Output io.Writer
	Clean  bool
	// Warn is told when the script succeeds although its last command may not have finished.
	Warn func(message string)
}

// A StepError is a failure, and what the script was doing then.
type StepError struct {
	Doing string // such as "logging in"
	Err   error
}

func (e *StepError) Error() string { return e.Err.Error() }
func (e *StepError) Unwrap() error { return e.Err }

func during(doing string, err error) error {
	if err == nil {
		return nil
	}
	return &StepError{doing, err}
}

// runner carries out the steps of a script.
type runner struct {
	*stream
	Options

	previous  Step          // the latest step that was not --fail-on
	prompts   prompt.Memory // those at which a step has typed
	latest    prompt.Prompt // the one at which the latest step typed
	commanded bool          // a login has been made, or a line has been typed
	backlog   backlog
}

// Run carries out the steps in order, and then reads the rest of the output.
func Run(link Link, clock Clock, steps []Step, opts Options) error {
	r := runner{stream: newStream(link, clock, opts), Options: opts}
	if opts.Clean || slices.ContainsFunc(steps, func(s Step) bool { return s.action == failOn }) {
		r.transcript.cleaner = new(clean.Lines)
	}
	err := r.run(steps)
	return cmp.Or(r.finish(), err)
}

func (r *runner) run(steps []Step) error {
	for _, s := range steps {
		if err := cmp.Or(actions[s.action].run(r, s), r.transcript.err); err != nil {
			return err
		}
		if s.action != failOn {
			r.previous = s
		}
	}
	return r.awaitEnd()
}

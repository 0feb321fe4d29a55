package script_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/cmd/internal/script"
	"telnetsd/iac"
	"telnetsd/iac/client"
)

const (
	timeout  = 30 * time.Second
	password = "open sesame"
	// byteTime is how long a byte takes at 9600 baud.
	byteTime = time.Second / 960
)

// An event is one thing that a simulated device does.
type event struct {
	says, wants string
	sleeps      time.Duration
	ends        error
	chatters    string // said every 100 ms for as long as the next event waits
}

func say(text string) event  { return event{says: text} }
func want(text string) event { return event{wants: text} }
func sleep(seconds float64) event {
	return event{sleeps: time.Duration(seconds * float64(time.Second))}
}
func chatter(text string) event { return event{chatters: text} }

var (
	hangUp = event{ends: client.ErrRemoteClosed}
	crash  = event{ends: fmt.Errorf("%w: %w", client.ErrRemoteClosed, io.ErrUnexpectedEOF)}
)

// A splitter returns the length of the next read of a text, and how long that takes to come.
type splitter func(text string) (int, time.Duration)

func splitters() map[string]splitter {
	all := map[string]splitter{
		"at once":      func(text string) (int, time.Duration) { return min(len(text), 16<<10), 0 },
		"byte by byte": func(string) (int, time.Duration) { return 1, byteTime },
		"line by line": func(text string) (int, time.Duration) {
			line := strings.SplitAfterN(text, "\n", 2)[0]
			return len(line), time.Duration(min(len(line), 20)) * byteTime
		},
	}
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 1))
		all[fmt.Sprint("seed ", seed)] = func(text string) (int, time.Duration) {
			n := 1 + random.IntN(min(len(text), 3<<seed))
			return n, time.Duration(min(n, 8)) * byteTime
		}
	}
	return all
}

// device is a Link and a Clock on which no real time passes.
type device struct {
	events     []event
	split      splitter
	now, ready time.Duration // ready is when the device gets to its next event
	piece      string        // the read that arrives then
	unread     string        // typed, and not yet wanted
	answered   bool
	oversleeps bool // the client is not scheduled during a wait, and then sees its timer first
}

func (d *device) Now() time.Time { return time.Unix(0, 0).Add(d.now) }

func (d *device) Receive(patience time.Duration) ([]byte, error) {
	until := min(d.now+patience, timeout)
	for moved := true; moved && d.piece == "" && len(d.events) > 0; {
		moved = d.advance()
	}
	switch {
	case d.now >= timeout:
		return nil, context.DeadlineExceeded
	case d.oversleeps && d.piece != "" && d.now < d.ready && patience > 10*time.Millisecond && patience < timeout:
		d.now = max(until, d.ready) + 20*time.Millisecond
		return nil, script.ErrSilence
	case d.ready <= until && d.piece != "":
		data := []byte(d.piece)
		d.now, d.piece, d.answered = max(d.now, d.ready), "", true
		return data, nil
	case d.ready <= until && len(d.events) > 0 && d.events[0].ends != nil:
		d.now = max(d.now, d.ready)
		return nil, d.events[0].ends
	}
	if d.now = max(until, d.now+time.Microsecond); d.now >= timeout {
		return nil, context.DeadlineExceeded
	}
	return nil, script.ErrSilence
}

// advance works on the next event, and reports false if that has to wait.
func (d *device) advance() bool {
	switch e := &d.events[0]; {
	case e.says != "":
		n, takes := d.split(e.says)
		d.piece, e.says, d.ready = e.says[:n], e.says[n:], d.ready+takes
		return true
	case e.ends != nil, !strings.HasPrefix(d.unread, e.wants):
		return false
	case e.chatters != "" && (len(d.events) == 1 || !strings.HasPrefix(d.unread, d.events[1].wants)):
		d.events = slices.Insert(d.events, 0, sleep(0.1), say(e.chatters))
		return true
	case e.wants != "":
		d.unread, d.ready = d.unread[len(e.wants):], max(d.ready, d.now)
	default:
		d.ready += e.sleeps
	}
	d.events = d.events[1:]
	return true
}

func (d *device) Send(text []byte) error          { d.unread += string(text); return nil }
func (d *device) SendUnlogged(text []byte)        { d.unread += string(text) }
func (d *device) SendKey(key []byte) error        { return d.Send(key) }
func (d *device) SendBreak() error                { return d.Send([]byte("BRK")) }
func (d *device) Answered() bool                  { return d.answered }
func (*device) Settle() error                     { return nil }
func (*device) Enabled(iac.Side, iac.Option) bool { return false }

// A scenario is a script, a device, and what must come of the two however the output is split.
type scenario struct {
	args       string // separated by |
	device     []event
	err        error
	output     string        // all of it; "" is not checked
	warns      bool          // the script succeeds with a warning
	within     time.Duration // zero is not checked
	secret     string        // in place of password
	oversleeps bool          // see device
}

func (s scenario) run(t *testing.T, split splitter) {
	var (
		plan   script.Plan
		output strings.Builder
		warned bool
		opts   = script.Options{Timeout: timeout, Output: &output, Warn: func(string) { warned = true }}
		flags  = flag.NewFlagSet("", flag.ContinueOnError)
	)
	plan.Register(flags)
	flags.BoolVar(&opts.Clean, "clean", false, "")
	flags.Func("pager", "", opts.Pager.Set)
	flags.Var(&opts.Charset, "charset", "")
	if err := flags.Parse(strings.Split(s.args, "|")); err != nil {
		t.Fatal(err)
	}
	steps, err := plan.Steps(plan.User(), opts.Charset, func(_, _ string) (string, error) {
		if s.secret != "" {
			return s.secret, nil
		}
		return password, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	d := &device{events: slices.Clone(s.device), split: split, oversleeps: s.oversleeps}
	if err := script.Run(d, d, steps, opts); !errors.Is(err, s.err) || warned != s.warns {
		t.Fatalf("got %v, warning %v; want %v, %v\noutput: %.300q", err, warned, s.err, s.warns, output.String())
	}
	if got := output.String(); s.output != "" && got != s.output {
		t.Errorf("printed %d bytes, want %d:\n%.300q\n%.300q", len(got), len(s.output), got, s.output)
	}
	if s.within > 0 && d.now > s.within {
		t.Errorf("took %v on the device's clock, want %v at most", d.now, s.within)
	}
	var due string
	for _, e := range d.events {
		due += e.wants
	}
	if d.unread != due {
		t.Errorf("typed %q where the device wanted %q", d.unread, due)
	}
}

func runAll(t *testing.T, scenarios map[string]scenario) {
	t.Parallel()
	for name, s := range scenarios {
		for way, split := range splitters() {
			t.Run(name+"/"+way, func(t *testing.T) { s.run(t, split) })
		}
	}
}

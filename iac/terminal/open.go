package terminal

import (
	"cmp"
	"time"

	"telnetsd/iac"
)

const (
	// answerWait is how long a client may be silent, beyond two round trips,
	// before the session starts without its answers. It lets a link of 300 ms
	// through even when nobody has measured it.
	answerWait = 350 * time.Millisecond

	// maxOpening bounds Open as a whole.
	maxOpening = 2 * time.Second

	// maxTypeAhead is how much input Open keeps before it stops waiting for
	// answers that lie behind it. The rest stays in the stream.
	maxTypeAhead = 256 << 10
)

type request struct {
	side   iac.Side
	option iac.Option
}

// A client that speaks no Telnet prints the first requests as garbage, so they
// are only those that cannot wait: the ones that take a second round trip, and
// the ones that a minimal client acts on without answering. The others go out
// with that second round trip, once the client has answered anything.
//
// DO SGA is left out: nothing depends on it, and BusyBox answers it with DONT.
//
// [iac.EarlyAnswers] promises these requests to clients that are already released.
var (
	firstRequests = []request{
		{iac.Local, iac.Echo}, {iac.Local, iac.SGA}, {iac.Remote, iac.TTYPE}, {iac.Remote, iac.NAWS},
		{iac.Remote, iac.TSPEED}, {iac.Remote, iac.XDISPLOC}, {iac.Remote, iac.NewEnviron},
	}
	secondRequests = []request{{iac.Remote, iac.Binary}, {iac.Remote, iac.LFLOW}, {iac.Local, iac.Binary}}
)

// opening is the state that is needed only until Open returns.
type opening struct {
	began     time.Time
	roundTrip time.Duration
	lastHeard time.Time // the latest negotiation or subnegotiation

	asked    [256]uint8 // for each option, how often its value was asked for
	awaited  [256]bool  // the options whose value was asked for and not yet given
	lastType string     // the latest name in the client's cycle
}

func (t *Terminal) open() {
	t.in.opening = &opening{began: time.Now(), roundTrip: min(max(t.opts.RoundTrip, 0), maxOpening)}
	t.mu.Lock()
	t.options.Allow(iac.Local, iac.Binary, iac.Echo, iac.SGA, iac.Status, iac.EndOfRecord, iac.Logout, iac.NewEnviron)
	t.options.Allow(iac.Remote, iac.Binary, iac.SGA, iac.TTYPE, iac.EndOfRecord, iac.NAWS,
		iac.TSPEED, iac.LFLOW, iac.XDISPLOC, iac.NewEnviron)
	for _, r := range firstRequests {
		t.request(r, true)
	}
	t.mu.Unlock()

	t.await(t.answered)
	if t.opts.SizeProbe && t.in.err == nil {
		t.probeSize()
	}
	t.in.opening = nil
}

// await sends what is queued and takes input until done reports true, the
// client falls silent, or a bound is reached.
func (t *Terminal) await(done func() bool) {
	o := t.in.opening
	o.lastHeard = time.Now()
	t.sendReplies()
	for !done() && t.in.err == nil && len(t.in.typed) < maxTypeAhead && time.Now().Before(o.deadline()) {
		raw, err := t.in.reader.readBefore(o.deadline())
		for len(raw) > 0 && !t.in.ended {
			var data []byte
			data, raw = t.decode(raw[:0], raw)
			t.in.typed = t.in.probe.filter(t.in.typed, data)
		}
		t.in.err = cmp.Or(t.in.err, err)
	}
}

func (o *opening) deadline() time.Time {
	silence := o.lastHeard.Sub(o.began) + answerWait + 2*o.roundTrip
	return o.began.Add(min(silence, maxOpening))
}

// heard notes that the client is answering. Its first answer measures the link.
func (o *opening) heard(first bool) {
	o.lastHeard = time.Now()
	if first {
		o.roundTrip = max(o.roundTrip, o.lastHeard.Sub(o.began))
	}
}

// answered reports whether the client has dealt with every request that shapes
// the start of the session. Of the second requests that is only WILL BINARY,
// which decides how the first output is encoded; tintin++ ignores DO BINARY.
func (t *Terminal) answered() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, r := range firstRequests {
		if t.options.Pending(r.side, r.option) {
			return false
		}
	}
	for option, awaited := range t.in.opening.awaited {
		if awaited && t.options.Enabled(iac.Remote, iac.Option(option)) {
			return false
		}
	}
	return !t.options.Pending(iac.Local, iac.Binary)
}

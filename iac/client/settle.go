package client

import (
	"context"
	"time"

	"telnetsd/iac"
)

// Telnet does not mark the end of a negotiation, so silence has to. Each pause
// is in addition to two round trips.
const (
	// answerPause is the wait for a server's first byte, or for its answer to
	// a request of ours.
	answerPause = time.Second
	// requestPause is the wait for more requests.
	requestPause = 250 * time.Millisecond
	// textPause takes its place once the server has gone on from requests to
	// text, after which few servers ask for more.
	textPause = 50 * time.Millisecond
	// maxSettle bounds the whole opening.
	maxSettle = 3 * time.Second
)

// opening is what [Conn.Settle] knows of the start of the connection.
type opening struct {
	began     time.Time
	roundTrip time.Duration
	// lastHeard is when the latest negotiation arrived, or the first text if
	// there has been none. It is zero while the server is silent.
	lastHeard  time.Time
	negotiated bool
	movedOn    bool // text has followed the latest negotiation
	settled    bool
}

func (o *opening) heardNegotiation() {
	o.lastHeard, o.negotiated, o.movedOn = time.Now(), true, false
}

func (o *opening) heardText() {
	if o.lastHeard.IsZero() {
		o.lastHeard = time.Now()
	}
	o.movedOn = o.negotiated
}

// end returns when the opening is over, unless more is heard before then.
func (o *opening) end(awaitingAnswer bool) time.Time {
	since, pause := o.lastHeard, requestPause
	switch {
	case since.IsZero():
		since, pause = o.began, answerPause
	case awaitingAnswer:
		pause = answerPause
	case o.movedOn:
		pause = textPause
	}
	return o.began.Add(min(since.Sub(o.began)+pause+2*o.roundTrip, maxSettle))
}

// Settle waits until the opening negotiation is over, so that what is written
// next is encoded as the server expects. It consumes no data.
//
// With telnetsd inside TLS it returns at once. Any other server is taken to have
// finished when it has made no request for two round trips and 250 ms, or 50 ms
// if it has gone on to text, or 1 s if it is silent or owes an answer. The wait
// ends 3 s after Dial at the latest, and when the connection does, which the
// next read reports. The only error is the context's.
func (c *Conn) Settle(ctx context.Context) error {
	for {
		c.mu.Lock()
		awaiting := c.negotiator.Pending(iac.Local, iac.Binary) || c.negotiator.Pending(iac.Remote, iac.Binary)
		left := time.Until(c.opening.end(awaiting))
		c.opening.settled = c.opening.settled || left <= 0 || c.ended != nil
		settled, changed := c.opening.settled, c.nextChange()
		c.mu.Unlock()
		if settled {
			return nil
		}
		select {
		case <-changed:
		case <-time.After(left):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// awaitBinary holds text back while the server owes the answer to WILL BINARY,
// because the answer decides how a line ends.
func (c *Conn) awaitBinary() {
	c.mu.Lock()
	pending := c.negotiator.Pending(iac.Local, iac.Binary)
	c.mu.Unlock()
	if pending {
		_ = c.Settle(context.Background()) // the context never ends
	}
}

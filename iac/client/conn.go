// Package client is a Telnet client, inside TLS or plain.
//
// A [Conn] receives in the background. It answers the server's option requests,
// and keeps the data, free of protocol bytes, in a bounded buffer for
// [Conn.Read] and [Conn.Expect]. It makes requests of its own only where
// [Options] says so. Errors have a class: see [Error].
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"maps"
	"net"
	"sync"
	"time"

	"telnetsd/iac"
)

// Conn is a connection to a Telnet server. Its methods may be called from
// several goroutines, but concurrent readers share one stream of data.
type Conn struct {
	stream net.Conn
	opts   Options

	done       chan struct{} // closed by Close
	repliesDue chan struct{} // wakes sendReplies
	workers    sync.WaitGroup
	close      func() error

	// writing is held across a write to the stream. The receiver never takes
	// it, so a server that does not read cannot stop its own output.
	writing  sync.Mutex
	sending  []byte
	writeErr error

	mu         sync.Mutex // guards what follows, and is never held across I/O
	negotiator iac.Negotiator
	encoder    iac.Encoder
	afterCR    bool   // the last text ended in a CR, which was converted
	outbox     []byte // encoded, in the order it must be sent
	size       Size
	unread     buffer
	ended      error         // why nothing more will arrive
	changed    chan struct{} // closed when unread, ended or opening changes; nil if nobody waits
	stats      Stats
	active     time.Time // when bytes last went either way
	opening    opening
	answered   map[request]iac.Command // the early answers whose requests have yet to arrive

	ending                       iac.Ending
	askedEnding, requestedEnding bool
}

// newConn returns a Conn whose goroutines have yet to be started.
func newConn(stream net.Conn, opts Options, roundTrip time.Duration) *Conn {
	if opts.MaxBytes <= 0 {
		opts.MaxBytes = defaultMaxBytes
	}
	opts.MaxLines = cmp.Or(opts.MaxLines, defaultMaxLines)
	opts.Logger = cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	opts.Environment = maps.Clone(opts.Environment)
	c := &Conn{
		stream:     stream,
		opts:       opts,
		done:       make(chan struct{}),
		repliesDue: make(chan struct{}, 1),
		size:       opts.Size,
		active:     time.Now(),
		opening:    opening{began: time.Now(), roundTrip: roundTrip},
	}
	c.close = sync.OnceValue(c.shutDown)
	state := c.TLS()
	early := state != nil && state.NegotiatedProtocol == iac.EarlyAnswers
	c.beginNegotiation(early)
	if early {
		c.flushReplies()
	}
	return c
}

// Read is [Conn.ReadContext] with no time limit.
func (c *Conn) Read(p []byte) (int, error) {
	return c.ReadContext(context.Background(), p)
}

// ReadContext reads the oldest unread data, and waits if there is none. Data
// comes before any error, the context's too. An orderly close by the server is
// [io.EOF]; any other ending is an [Error].
func (c *Conn) ReadContext(ctx context.Context, p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	for {
		c.mu.Lock()
		if n := copy(p, c.unread.data); n > 0 {
			c.unread.discard(n)
			c.announceChange()
			c.mu.Unlock()
			return n, nil
		}
		ended, changed := c.ended, c.nextChange()
		c.mu.Unlock()

		if errors.Is(ended, io.EOF) {
			return 0, io.EOF
		}
		if ended != nil {
			return 0, ended
		}
		if err := wait(ctx, changed); err != nil {
			return 0, err
		}
	}
}

// Enabled reports whether an option is in force on one side. For example, the
// server echoes while iac.Echo is enabled on iac.Remote.
func (c *Conn) Enabled(side iac.Side, option iac.Option) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.negotiator.Enabled(side, option)
}

// Stats returns the counters. It still works after Close.
func (c *Conn) Stats() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.stats
}

// TLS returns the state of the handshake, or nil on a plain connection.
func (c *Conn) TLS() *tls.ConnectionState {
	secure, ok := c.stream.(*tls.Conn)
	if !ok {
		return nil
	}
	return new(secure.ConnectionState())
}

// Close ends the connection, unblocks every call, and returns once the
// connection's goroutines are gone. Data already received can still be read.
// Calling it again does no harm.
func (c *Conn) Close() error { return c.close() }

func (c *Conn) shutDown() error {
	c.mu.Lock()
	wasOpen := c.ended == nil
	c.mu.Unlock()
	c.end(ErrIO.because(net.ErrClosed))
	close(c.done)
	err := c.stream.Close()
	c.workers.Wait()
	if err != nil && wasOpen { // a server that has gone cannot take close_notify
		return classify(err)
	}
	return nil
}

// end records the first reason why nothing more will arrive.
func (c *Conn) end(why error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ended == nil {
		c.ended = why
		c.announceChange()
	}
}

// nextChange and announceChange are a condition variable that can be combined
// with a context. Both need c.mu.
func (c *Conn) nextChange() <-chan struct{} {
	if c.changed == nil {
		c.changed = make(chan struct{})
	}
	return c.changed
}

func (c *Conn) announceChange() {
	if c.changed != nil {
		close(c.changed)
		c.changed = nil
	}
}

func wait(ctx context.Context, changed <-chan struct{}) error {
	select {
	case <-changed:
	case <-ctx.Done():
	}
	return ctx.Err()
}

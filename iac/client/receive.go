package client

import (
	"errors"
	"io"
	"time"

	"telnetsd/iac"
)

const (
	// receiveSize is the most that one read takes from the stream.
	receiveSize = 32 << 10
	// maxOutbox bounds the answers that wait for a server which keeps asking
	// and does not read.
	maxOutbox = 1 << 20
)

var errUnreadReplies = errors.New("the server keeps making requests and does not read the answers")

// receive runs until the stream ends.
func (c *Conn) receive() {
	var (
		decoder  iac.Decoder
		newlines iac.Newlines
		netkit   bool
		chunk    = make([]byte, receiveSize)
	)
	for c.awaitRoom() {
		n, err := c.stream.Read(chunk)
		c.mu.Lock()
		c.stats.BytesReceived += int64(n)
		c.active = time.Now()
		c.mu.Unlock()
		for rest := chunk[:n]; len(rest) > 0; {
			var event iac.Event
			event, rest = decoder.Next(rest)
			c.handle(event, &newlines)
			netkit = netkit || event.Kind == iac.KindNegotiation && event.Command == iac.DO && event.Option == iac.Echo
		}
		// netkit's telnetd-ssl never sends close_notify. It is known by asking
		// the client to echo, its test for 4.2BSD; that arrives inside TLS, so
		// nobody on the path can claim this leniency for another server.
		if netkit && errors.Is(err, io.ErrUnexpectedEOF) {
			err = io.EOF
		}
		if err != nil {
			c.end(classify(err))
		}
	}
}

// awaitRoom applies the back-pressure of a lossless connection. It reports
// whether the connection is still open.
func (c *Conn) awaitRoom() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.ended == nil && c.full() {
		changed := c.nextChange()
		c.mu.Unlock()
		<-changed
		c.mu.Lock()
	}
	return c.ended == nil
}

// full reports whether receiving waits for the reader. It needs c.mu.
func (c *Conn) full() bool { return c.opts.Lossless && len(c.unread.data) >= c.opts.MaxBytes }

func (c *Conn) handle(event iac.Event, newlines *iac.Newlines) {
	switch event.Kind {
	case iac.KindData:
		c.store(newlines.Decode(event.Data))
	case iac.KindNegotiation:
		done := c.negotiate(event.Command, event.Option)
		newlines.Binary = c.Enabled(iac.Remote, iac.Binary)
		c.report(done)
	case iac.KindSubnegotiation:
		c.subnegotiate(event.Option, event.Data)
	case iac.KindNone, iac.KindCommand: // no command from a server calls for action
	}
}

func (c *Conn) store(data []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unread.add(data)
	c.opening.heardText()
	if !c.opts.Lossless {
		c.stats.BytesDropped += int64(c.unread.trim(c.opts.MaxBytes, c.opts.MaxLines))
	}
	c.announceChange()
}

// reply queues an answer for sendReplies. It needs c.mu.
func (c *Conn) reply(encoded []byte) {
	if c.ended != nil {
		return
	}
	if len(c.outbox) > maxOutbox {
		c.ended = ErrIO.because(errUnreadReplies)
		c.announceChange()
		return
	}
	c.outbox = append(c.outbox, encoded...)
	select {
	case c.repliesDue <- struct{}{}:
	default:
	}
}

func (c *Conn) sendReplies() {
	for {
		select {
		case <-c.done:
			return
		case <-c.repliesDue:
			c.flushReplies()
		}
	}
}

func (c *Conn) flushReplies() {
	c.writing.Lock()
	defer c.writing.Unlock()
	_ = c.send(func() {}) // the next Write or Read reports the failure
}

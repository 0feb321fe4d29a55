package client

import (
	"fmt"
	"slices"
	"time"

	"telnetsd/iac"
)

// writeSize is how much of a long write is encoded at a time. Answers to the
// server go out between the pieces.
const writeSize = 16 << 10

// Write sends text, with its line ends as [Options.LineEnding] says. Like every
// method that sends, it blocks while the server does not read, until Close.
func (c *Conn) Write(text []byte) (int, error) {
	c.opts.Logger.Debug("write", "text", string(text))
	return c.WriteSensitive(text)
}

// WriteSensitive is [Conn.Write] for a password: neither the text nor its
// length is logged.
func (c *Conn) WriteSensitive(text []byte) (int, error) {
	c.awaitBinary()
	return c.write(text, c.encodeText)
}

// WriteRaw sends data that is never rewritten, in or out of BINARY: no line end
// changes and no NUL is added. As always in Telnet, the byte 255 travels
// doubled, so that the server receives it as data.
func (c *Conn) WriteRaw(data []byte) (int, error) {
	return c.write(data, func(piece []byte) {
		c.afterCR = false
		c.outbox = (&iac.Encoder{Binary: true}).Append(c.encoder.Flush(c.outbox), piece)
	})
}

// SendCommand sends a command that stands alone, such as iac.BRK or iac.IP.
// It refuses those that belong to option negotiation.
func (c *Conn) SendCommand(command iac.Command) error {
	if command < iac.EOF || command == iac.SE || command > iac.GA {
		return fmt.Errorf("%v is not a Telnet command that stands alone", command)
	}
	c.writing.Lock()
	defer c.writing.Unlock()
	return c.send(func() { c.outbox = iac.AppendCommand(c.encoder.Flush(c.outbox), command) })
}

// Resize reports a new window size: now if NAWS is in force, or else when the
// server asks for it. It has no effect if [Options.Size] was zero.
func (c *Conn) Resize(size Size) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	return c.send(func() {
		c.size = size
		if c.negotiator.Enabled(iac.Local, iac.NAWS) {
			c.outbox = appendSize(c.outbox, size)
		}
	})
}

func (c *Conn) write(p []byte, encode func(piece []byte)) (int, error) {
	c.writing.Lock()
	defer c.writing.Unlock()
	written := 0
	for piece := range slices.Chunk(p, writeSize) {
		if err := c.send(func() { encode(piece) }); err != nil {
			return written, err
		}
		written += len(piece)
	}
	return written, nil
}

// send lets encode add to the outbox, then writes all of it. It needs
// c.writing. Encoding and queueing under one lock puts data on the right side
// of an answer that turns BINARY on or off.
func (c *Conn) send(encode func()) error {
	c.mu.Lock()
	encode()
	c.sending, c.outbox = c.outbox, c.sending[:0]
	c.mu.Unlock()
	if c.writeErr != nil || len(c.sending) == 0 {
		return c.writeErr
	}
	n, err := c.stream.Write(c.sending)
	clear(c.sending) // it may hold a password
	if err != nil {
		c.writeErr = classify(err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stats.BytesSent += int64(n)
	c.active = time.Now()
	return c.writeErr
}

func (c *Conn) encodeText(text []byte) {
	c.encoder.Binary = c.negotiator.Enabled(iac.Local, iac.Binary)
	ending := c.opts.LineEnding.bytes(c.encoder.Binary)
	if ending == "" {
		c.afterCR = false
		c.outbox = c.encoder.Append(c.outbox, text)
		return
	}
	converted := make([]byte, 0, 2*len(text))
	for _, b := range text {
		switch {
		case b == '\n' && c.afterCR: // the rest of a CR LF
		case b == '\n' || b == '\r':
			converted = append(converted, ending...)
		default:
			converted = append(converted, b)
		}
		c.afterCR = b == '\r'
	}
	c.outbox = c.encoder.Flush(c.encoder.Append(c.outbox, converted))
	clear(converted)
}

// bytes returns what ends a line, or "" to leave the text alone.
func (e LineEnding) bytes(binary bool) string {
	switch {
	case e == CR:
		return "\r"
	case e == LF:
		return "\n"
	case e == CRLF, e == Auto && !binary:
		return "\r\n"
	}
	return ""
}

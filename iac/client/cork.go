package client

import (
	"context"
	"net"
)

// A cork holds the writes of a handshake back until something is read, so that
// the last of them, Finished, shares a packet with the early answers. Only the
// dialing goroutine may use it before release.
type cork struct {
	net.Conn
	held     []byte
	released bool
}

func (c *cork) Write(p []byte) (int, error) {
	if c.released {
		return c.Conn.Write(p)
	}
	c.held = append(c.held, p...)
	return len(p), nil
}

func (c *cork) Read(p []byte) (int, error) {
	if err := c.flush(); err != nil {
		return 0, err
	}
	return c.Conn.Read(p)
}

func (c *cork) flush() error {
	if len(c.held) == 0 {
		return nil
	}
	_, err := c.Conn.Write(c.held)
	c.held = nil
	return err
}

// release sends what is held, and lets later writes through. It closes the
// socket if the context ends first.
func (c *cork) release(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { _ = c.Close() })()
	c.released = true
	return c.flush()
}

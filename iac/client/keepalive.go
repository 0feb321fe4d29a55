package client

import (
	"time"

	"telnetsd/iac"
)

// keepAlive sends the NOPs of [Options.KeepAlive] until the connection ends.
func (c *Conn) keepAlive() {
	for pause := c.opts.KeepAlive; ; {
		select {
		case <-c.done:
			return
		case <-time.After(pause):
		}
		c.mu.Lock()
		ended, behind := c.ended != nil, c.full()
		pause = c.opts.KeepAlive - time.Since(c.active)
		c.mu.Unlock()
		if ended {
			return
		}
		if pause > 0 {
			continue
		}
		// While the reader is behind, the server may have closed with output still on
		// its way. It would answer a NOP with a reset, and that output would be lost.
		if !behind && c.SendCommand(iac.NOP) != nil {
			return // The next read reports the failure.
		}
		pause = c.opts.KeepAlive
	}
}

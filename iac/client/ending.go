package client

import "telnetsd/iac"

// Ending returns the server's account of why the session ended, and whether it
// has given one. Ask once a read has reported the end; it still works after
// Close. See [Options.AskEnding] for which servers are asked.
func (c *Conn) Ending() (iac.Ending, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.ending, c.ending.Valid()
}

// The methods below need c.mu.

// askEnding invites the server to send its variables, unless it has been invited.
func (c *Conn) askEnding() {
	if !c.askedEnding {
		c.askedEnding = true
		c.request(iac.Remote, iac.NewEnviron)
	}
}

// requestEnding names the variables of an ending, unless it has done so. RFC
// 1572 allows INFO only for changes, so a SEND must come first.
func (c *Conn) requestEnding() {
	if !c.requestedEnding {
		c.requestedEnding = true
		c.reply(iac.AppendSubnegotiation(nil, iac.NewEnviron, iac.Ending{}.AppendVariables([]byte{iac.Send})))
	}
}

func (c *Conn) takeEnding(list []byte) {
	ending, ok := iac.ParseEnding(list)
	if ok && c.negotiator.Enabled(iac.Remote, iac.NewEnviron) {
		c.ending = ending
	}
}

package client

import (
	"encoding/binary"
	"maps"
	"slices"

	"telnetsd/iac"
	"telnetsd/iac/internal/envlist"
)

// wellKnown are the variables that RFC 1572 defines. Any other is a user variable.
var wellKnown = []string{"USER", "JOB", "ACCT", "PRINTER", "SYSTEMTYPE", "DISPLAY"}

// beginNegotiation sends whatever does not wait for the server.
func (c *Conn) beginNegotiation(early bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.allowOptions()
	if early {
		c.answerEarly()
	}
	if c.opts.AskBinary {
		c.request(iac.Local, iac.Binary)
		c.request(iac.Remote, iac.Binary)
	}
}

func (c *Conn) allowOptions() {
	allow := func(wanted bool, option iac.Option, sides ...iac.Side) {
		if wanted {
			for _, side := range sides {
				c.negotiator.Allow(side, option)
			}
		}
	}
	allow(!c.opts.RefuseBinary, iac.Binary, iac.Local, iac.Remote)
	allow(!c.opts.RefuseSGA, iac.SGA, iac.Local, iac.Remote)
	allow(!c.opts.RefuseEcho, iac.Echo, iac.Remote)
	allow(c.opts.TerminalType != "", iac.TTYPE, iac.Local)
	allow(c.opts.Size != Size{}, iac.NAWS, iac.Local)
	allow(len(c.opts.Environment) > 0, iac.NewEnviron, iac.Local)
}

func (c *Conn) negotiate(verb iac.Command, option iac.Option) Negotiation {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.opening.heardNegotiation()
	c.announceChange()
	r := request{verb, option}
	if c.opts.AskEnding && r == (request{iac.DO, iac.NewEnviron}) {
		// Ahead of the answer, so that the server has it when its session starts.
		c.askEnding()
	}
	reply, early := c.answeredEarly(r)
	if !early {
		reply = c.answer(r)
	}
	if c.negotiator.Enabled(iac.Remote, iac.NewEnviron) {
		c.requestEnding()
	}
	c.stats.Requests++
	if reply != 0 {
		c.stats.Replies++
	}
	return Negotiation{Request: verb, Option: option, Reply: reply}
}

func (c *Conn) report(n Negotiation) {
	if n.Reply == 0 {
		c.opts.Logger.Debug("negotiation", "request", n.Request, "option", n.Option)
	} else {
		c.opts.Logger.Debug("negotiation", "request", n.Request, "option", n.Option, "reply", n.Reply)
	}
	if c.opts.OnNegotiation != nil {
		c.opts.OnNegotiation(n)
	}
}

func (c *Conn) subnegotiate(option iac.Option, payload []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.opening.heardNegotiation()
	switch {
	case len(payload) == 0:
	case payload[0] == iac.Send:
		if _, early := c.answeredEarly(request{iac.SB, option}); !early {
			c.giveValue(option, payload[1:])
		}
	case option == iac.NewEnviron && (payload[0] == iac.Is || payload[0] == iac.Info):
		c.takeEnding(payload[1:])
	}
}

// The methods below need c.mu.

// request asks for an option to be on.
func (c *Conn) request(side iac.Side, option iac.Option) {
	if verb, due := c.negotiator.Request(side, option, true); due {
		c.reply(iac.AppendNegotiation(nil, verb, option))
	}
}

// answer queues the reply to a request and returns it, or zero if none is due.
func (c *Conn) answer(r request) iac.Command {
	reply, due := c.negotiator.Receive(r.verb, r.option)
	if !due {
		return 0
	}
	encoded := iac.AppendNegotiation(nil, reply, r.option)
	if reply == iac.WILL && r.option == iac.NAWS {
		encoded = appendSize(encoded, c.size)
	}
	c.reply(encoded)
	return reply
}

// giveValue answers a SEND, which for NEW-ENVIRON may list what is wanted.
func (c *Conn) giveValue(option iac.Option, wanted []byte) {
	if !c.negotiator.Enabled(iac.Local, option) {
		return
	}
	answer := []byte{iac.Is}
	switch option {
	case iac.TTYPE:
		// The same name twice ends the server's walk through the list (RFC 1091).
		answer = append(answer, c.opts.TerminalType...)
	case iac.NewEnviron:
		answer = appendEnvironment(answer, c.opts.Environment, envlist.Parse(wanted))
	default:
		return
	}
	c.reply(iac.AppendSubnegotiation(nil, option, answer))
}

func appendSize(dst []byte, size Size) []byte {
	payload := binary.BigEndian.AppendUint16(nil, size.Columns)
	return iac.AppendSubnegotiation(dst, iac.NAWS, binary.BigEndian.AppendUint16(payload, size.Rows))
}

// appendEnvironment lists the variables that are wanted. An empty request covers
// everything, and an entry without a name all of its kind.
func appendEnvironment(dst []byte, environment map[string]string, wanted []envlist.Variable) []byte {
	for _, name := range slices.Sorted(maps.Keys(environment)) {
		v := envlist.Variable{Kind: envlist.User, Name: name, Value: environment[name], Defined: true}
		if slices.Contains(wellKnown, name) {
			v.Kind = envlist.WellKnown
		}
		covers := func(w envlist.Variable) bool { return w.Kind == v.Kind && (w.Name == "" || w.Name == name) }
		if len(wanted) == 0 || slices.ContainsFunc(wanted, covers) {
			dst = envlist.Append(dst, v)
		}
	}
	return dst
}

package client

import (
	"bytes"
	"encoding/binary"
	"maps"
	"slices"

	"telnetsd/iac"
)

// The markers in a NEW-ENVIRON list (RFC 1572).
const (
	envVar byte = iota
	envValue
	envEscape
	envUserVar
)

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

func (c *Conn) negotiate(request iac.Command, option iac.Option) Negotiation {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stats.Requests++
	answer, due := c.negotiator.Receive(request, option)
	if !due {
		return Negotiation{Request: request, Option: option}
	}
	c.stats.Replies++
	encoded := iac.AppendNegotiation(nil, answer, option)
	if answer == iac.WILL && option == iac.NAWS {
		encoded = appendSize(encoded, c.size)
	}
	c.reply(encoded)
	return Negotiation{Request: request, Option: option, Reply: answer}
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
	if !c.negotiator.Enabled(iac.Local, option) || len(payload) == 0 || payload[0] != iac.Send {
		return
	}
	answer := []byte{iac.Is}
	switch option {
	case iac.TTYPE:
		// The same name twice ends the server's walk through the list (RFC 1091).
		answer = append(answer, c.opts.TerminalType...)
	case iac.NewEnviron:
		answer = appendEnvironment(answer, c.opts.Environment, payload[1:])
	default:
		return
	}
	c.reply(iac.AppendSubnegotiation(nil, option, answer))
}

func appendSize(dst []byte, size Size) []byte {
	payload := binary.BigEndian.AppendUint16(nil, size.Columns)
	return iac.AppendSubnegotiation(dst, iac.NAWS, binary.BigEndian.AppendUint16(payload, size.Rows))
}

// appendEnvironment lists those variables that the request asks for.
func appendEnvironment(dst []byte, environment map[string]string, request []byte) []byte {
	for _, name := range slices.Sorted(maps.Keys(environment)) {
		kind := envUserVar
		if slices.Contains([]string{"USER", "JOB", "ACCT", "PRINTER", "SYSTEMTYPE", "DISPLAY"}, name) {
			kind = envVar
		}
		if entry := appendEscaped([]byte{kind}, name); asksFor(request, entry) {
			dst = appendEscaped(append(append(dst, entry...), envValue), environment[name])
		}
	}
	return dst
}

// asksFor reports whether a request covers entry, which is a marker and a name.
// An empty request covers everything, and a bare marker all of its kind.
func asksFor(request, entry []byte) bool {
	start := 0
	for i := 1; i <= len(request); i++ {
		if i < len(request) && (request[i] != envVar && request[i] != envUserVar || request[i-1] == envEscape) {
			continue
		}
		if item := request[start:i]; bytes.Equal(item, entry) || bytes.Equal(item, entry[:1]) {
			return true
		}
		start = i
	}
	return len(request) == 0
}

func appendEscaped(dst []byte, text string) []byte {
	for _, b := range []byte(text) {
		if b <= envUserVar {
			dst = append(dst, envEscape)
		}
		dst = append(dst, b)
	}
	return dst
}

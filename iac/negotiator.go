package iac

// A Side is the end of the connection that uses an option. Each option is
// negotiated for each side on its own.
type Side uint8

// The two sides.
const (
	Local  Side = iota // this end, which says WILL and hears DO
	Remote             // the peer, which says WILL and hears DO from this end
)

// verb returns what this end says to have an option on or off for the side.
func (s Side) verb(on bool) Command {
	if on {
		return [...]Command{Local: WILL, Remote: DO}[s]
	}
	return [...]Command{Local: WONT, Remote: DONT}[s]
}

// maxRefusals is how often one option is refused before requests for it go
// unanswered. A peer that meets every refusal with a new request would
// otherwise keep both ends busy for ever.
const maxRefusals = 16

// The states of RFC 1143, section 7.
type optionState uint8

const (
	no optionState = iota
	yes
	wantNo
	wantYes
)

type optionEntry struct {
	state    optionState
	opposite bool // once the peer has answered, ask for the reverse
	allowed  bool
	refusals uint8
}

// A Negotiator tracks every option on both sides by the method of RFC 1143,
// which cannot loop. Its methods return the verb to send, if any; see
// [AppendNegotiation]. The zero value has everything off and refuses everything.
type Negotiator struct {
	options [2][256]optionEntry
}

// Allow makes the Negotiator agree when the peer asks to turn these options on.
func (n *Negotiator) Allow(side Side, options ...Option) {
	for _, o := range options {
		n.options[side][o].allowed = true
	}
}

// Enabled reports whether both ends have agreed to the option.
func (n *Negotiator) Enabled(side Side, o Option) bool {
	return n.options[side][o].state == yes
}

// Pending reports whether a request for the option awaits the peer's answer.
func (n *Negotiator) Pending(side Side, o Option) bool {
	state := n.options[side][o].state
	return state == wantYes || state == wantNo
}

// Request asks for an option to be on or off. There is nothing to send if it
// already is, or if an answer is awaited: then the wish is remembered, and
// [Negotiator.Receive] acts on it. Request does not change what is allowed.
func (n *Negotiator) Request(side Side, o Option, on bool) (verb Command, send bool) {
	e := &n.options[side][o]
	switch {
	case e.state == no && on:
		e.state = wantYes
		return side.verb(true), true
	case e.state == yes && !on:
		e.state = wantNo
		return side.verb(false), true
	case e.state == wantYes:
		e.opposite = !on
	case e.state == wantNo:
		e.opposite = on
	}
	return 0, false
}

// Receive takes the peer's WILL, WONT, DO or DONT and returns the reply, if one
// is due. It ignores other commands. After 16 refusals of one option, further
// requests for it get no reply.
func (n *Negotiator) Receive(verb Command, o Option) (reply Command, send bool) {
	side := Remote
	if verb == DO || verb == DONT {
		side = Local
	}
	var on bool
	switch verb {
	case WILL, DO:
		on, send = n.options[side][o].receiveOn()
	case WONT, DONT:
		on, send = n.options[side][o].receiveOff()
	}
	if !send {
		return 0, false
	}
	return side.verb(on), true
}

func (e *optionEntry) receiveOn() (on, send bool) {
	opposite := e.opposite
	e.opposite = false
	switch {
	case e.state == no && e.allowed:
		e.state = yes
		return true, true
	case e.state == no && e.refusals < maxRefusals:
		e.refusals++
		return false, true
	case e.state == wantYes && opposite:
		e.state = wantNo
		return false, true
	case e.state == wantYes, e.state == wantNo && opposite:
		e.state = yes
	case e.state == wantNo: // turning off cannot be refused
		e.state = no
	}
	return false, false
}

func (e *optionEntry) receiveOff() (on, send bool) {
	before := *e
	e.state, e.opposite = no, false
	if before.state == wantNo && before.opposite {
		e.state = wantYes
		return true, true
	}
	return false, before.state == yes
}

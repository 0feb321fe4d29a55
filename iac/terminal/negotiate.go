package terminal

import "telnetsd/iac"

// negotiation takes the client's WILL, WONT, DO or DONT.
func (t *Terminal) negotiation(verb iac.Command, option iac.Option) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.opts.Trace(iac.Negotiation{Command: verb, Option: option})
	if verb == iac.DO && option == iac.TimingMark {
		// A mark is answered every time and never stays on (RFC 860).
		t.say(iac.WILL, option)
		return
	}

	wasOn := t.options.Enabled(iac.Remote, option)
	if reply, send := t.options.Receive(verb, option); send {
		t.say(reply, option)
	}
	if t.in.opening != nil {
		t.in.opening.heard(!t.in.speaksTelnet)
	}
	if !t.in.speaksTelnet {
		t.in.speaksTelnet = true
		t.requestRest(verb, option)
	}
	if !wasOn && t.options.Enabled(iac.Remote, option) {
		t.clientEnabled(option)
	}
	t.in.answeredEcho = t.in.answeredEcho || !t.options.Pending(iac.Local, iac.Echo)
	t.in.newlines.Binary = t.options.Enabled(iac.Remote, iac.Binary)
	if t.options.Enabled(iac.Local, iac.Logout) {
		t.in.end(ErrLogout)
	}
}

// requestRest sends the second requests, less any that the client's first
// words have already refused.
func (t *Terminal) requestRest(verb iac.Command, option iac.Option) {
	for _, r := range secondRequests {
		refused := verb == iac.WONT && r.side == iac.Remote || verb == iac.DONT && r.side == iac.Local
		if r.option != option || !refused {
			t.request(r, true)
		}
	}
}

// clientEnabled follows up an option that the client has just turned on.
func (t *Terminal) clientEnabled(option iac.Option) {
	o := t.in.opening
	switch {
	case option == iac.LFLOW:
		t.flow.told = [2]byte{}
		t.tellFlowControl()
	case option == iac.NewEnviron && t.awaitsLateUser():
		t.saySubnegotiation(option, iac.Send)
	case o == nil || o.asked[option] > 0:
		// Too late to be of use, or asked for already.
	case option == iac.NAWS: // the size comes unasked
		o.asked[option], o.awaited[option] = 1, true
	case option == iac.TTYPE, option == iac.TSPEED, option == iac.XDISPLOC, option == iac.NewEnviron:
		t.askValue(option)
	}
}

// The methods below need t.mu held.

func (t *Terminal) askValue(option iac.Option) {
	t.in.opening.asked[option]++
	t.in.opening.awaited[option] = true
	t.saySubnegotiation(option, iac.Send)
}

func (t *Terminal) request(r request, on bool) {
	if verb, send := t.options.Request(r.side, r.option, on); send {
		t.say(verb, r.option)
	}
}

func (t *Terminal) say(verb iac.Command, option iac.Option) {
	t.opts.Trace(iac.Negotiation{Sent: true, Command: verb, Option: option})
	t.replies.bytes = iac.AppendNegotiation(t.replies.bytes, verb, option)
}

func (t *Terminal) saySubnegotiation(option iac.Option, payload ...byte) {
	t.replies.bytes = iac.AppendSubnegotiation(t.replies.bytes, option, payload)
}

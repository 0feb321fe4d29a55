package terminal

import "telnetsd/iac"

// The LFLOW subnegotiations (RFC 1372).
const (
	flowOff        = 0
	flowOn         = 1
	flowRestartAny = 2
	flowRestartXON = 3
)

type flowControl struct {
	wanted [2]byte // whether it is on, and what restarts output; zero until SetFlowControl
	told   [2]byte // what the client knows
}

// SetFlowControl tells the client whether to handle ^S and ^Q itself, and
// whether any key restarts output: a pty's IXON and IXANY. Only changes are
// sent, and only to a client that has agreed to LFLOW, now or later. Like
// Write, it waits for the stream.
func (t *Terminal) SetFlowControl(on, restartAny bool) error {
	t.mu.Lock()
	t.flow.wanted = [2]byte{flowOff, flowRestartXON}
	if on {
		t.flow.wanted[0] = flowOn
	}
	if restartAny {
		t.flow.wanted[1] = flowRestartAny
	}
	t.tellFlowControl()
	t.mu.Unlock()
	_, err := t.Write(nil)
	return err
}

// tellFlowControl needs t.mu held.
func (t *Terminal) tellFlowControl() {
	if t.flow.told != t.flow.wanted && t.options.Enabled(iac.Remote, iac.LFLOW) {
		t.flow.told = t.flow.wanted
		t.saySubnegotiation(iac.LFLOW, t.flow.told[0])
		t.saySubnegotiation(iac.LFLOW, t.flow.told[1])
	}
}

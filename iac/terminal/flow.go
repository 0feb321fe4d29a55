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
	on, restartAny bool
	set            bool // SetFlowControl has been called
	told           bool // the client knows the current setting
}

// SetFlowControl tells the client whether to handle ^S and ^Q itself, and
// whether any key restarts output: a pty's IXON and IXANY. Only changes are
// sent, and only to a client that has agreed to LFLOW, now or later. Like
// Write, it waits for the stream.
func (t *Terminal) SetFlowControl(on, restartAny bool) error {
	t.mu.Lock()
	if t.flow.on != on || t.flow.restartAny != restartAny || !t.flow.set {
		t.flow = flowControl{on: on, restartAny: restartAny, set: true}
	}
	t.tellFlowControl()
	t.mu.Unlock()
	_, err := t.Write(nil)
	return err
}

// tellFlowControl needs t.mu held.
func (t *Terminal) tellFlowControl() {
	if !t.flow.set || t.flow.told || !t.options.Enabled(iac.Remote, iac.LFLOW) {
		return
	}
	t.flow.told = true
	var state, restart byte = flowOff, flowRestartXON
	if t.flow.on {
		state = flowOn
	}
	if t.flow.restartAny {
		restart = flowRestartAny
	}
	t.saySubnegotiation(iac.LFLOW, state)
	t.saySubnegotiation(iac.LFLOW, restart)
}

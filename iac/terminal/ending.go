package terminal

import (
	"io"

	"telnetsd/iac"
	"telnetsd/iac/internal/envlist"
)

// End is [Terminal.Flush] that also tells why the session ended, if the client
// has asked for that with DO NEW-ENVIRON and the ending is valid. Call it after
// the last Write and before closing the stream.
func (t *Terminal) End(ending iac.Ending) error {
	t.out.mu.Lock()
	defer t.out.mu.Unlock()
	t.mu.Lock()
	asked := t.options.Enabled(iac.Local, iac.NewEnviron)
	t.mu.Unlock()
	last := t.out.encoder.Flush(t.takeReplies())
	if asked && ending.Valid() {
		last = iac.AppendSubnegotiation(last, iac.NewEnviron, ending.AppendVariables([]byte{iac.Info}))
	}
	return t.out.send(last)
}

// Dismiss takes the place of [Open], Write and End for a client that is sent
// away before any negotiation. It writes the farewell and reads nothing.
//
// protocol is what ALPN selected, or "". Only [iac.EarlyAnswers] shows that the
// client has asked for the ending, so any other client gets just the farewell.
func Dismiss(stream io.Writer, protocol, farewell string, ending iac.Ending) error {
	var encoder iac.Encoder
	last := encoder.Flush(encoder.Append(nil, []byte(farewell)))
	if protocol == iac.EarlyAnswers && ending.Valid() {
		last = iac.AppendNegotiation(last, iac.WILL, iac.NewEnviron)
		last = iac.AppendSubnegotiation(last, iac.NewEnviron, ending.AppendVariables([]byte{iac.Is}))
	}
	return (&output{writer: stream}).send(last)
}

// answerEnviron answers a request for the server's variables. None is defined
// while the session lasts, so those that are named come back without a value.
// It needs t.mu held.
func (t *Terminal) answerEnviron(request []byte) {
	if !t.options.Enabled(iac.Local, iac.NewEnviron) {
		return
	}
	answer := []byte{iac.Is}
	for _, v := range envlist.Parse(request) {
		if v.Name != "" {
			answer = envlist.Append(answer, envlist.Variable{Kind: v.Kind, Name: v.Name})
		}
	}
	t.saySubnegotiation(iac.NewEnviron, answer...)
}

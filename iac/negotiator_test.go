package iac

import (
	"math/rand/v2"
	"strings"
	"testing"
)

// A step is "on" or "off" for a request, or a verb that arrives. After a colon
// comes the verb that must go out.
func TestNegotiatorFollowsRFC1143(t *testing.T) {
	verbs := map[string]Command{"WILL": WILL, "WONT": WONT, "NOP": NOP}
	for _, c := range []struct {
		steps            string
		allowed, enabled bool
	}{
		{"WILL:DO WILL WILL", true, true},
		{"WILL:DO WONT:DONT WONT", true, false},
		{"WILL:DONT WONT WILL:DONT", false, false},
		{"WONT NOP", true, false},
		{"on:DO on WILL on", false, true},
		{"on:DO WONT", true, false},
		{"on:DO off WILL:DONT WONT", true, false},
		{"on:DO off WONT", true, false},
		{"on:DO off on WILL", true, true},
		{"off WILL:DO off:DONT off WONT", true, false},
		{"WILL:DO off:DONT on WONT:DO WILL", true, true},
		{"WILL:DO off:DONT WILL", true, false},
		{"WILL:DO off:DONT on WILL", true, true},
	} {
		var n Negotiator
		if c.allowed {
			n.Allow(Remote, NAWS)
		}
		for step := range strings.FieldsSeq(c.steps) {
			event, want, wantSend := strings.Cut(step, ":")
			var got Command
			var send bool
			if verb, ok := verbs[event]; ok {
				got, send = n.Receive(verb, NAWS)
			} else {
				got, send = n.Request(Remote, NAWS, event == "on")
			}
			if send != wantSend || send && got.String() != want {
				t.Errorf("%s: at %s got %v, %v", c.steps, step, got, send)
			}
		}
		if n.Enabled(Remote, NAWS) != c.enabled || n.Pending(Remote, NAWS) || n.Enabled(Local, NAWS) {
			t.Errorf("%s: ends as %+v", c.steps, n.options[Remote][NAWS])
		}
	}
}

func TestStubbornPeerIsDropped(t *testing.T) {
	var n Negotiator
	refusals := 0
	for range 1000 {
		if _, send := n.Receive(DO, Linemode); send {
			refusals++
		}
	}
	if refusals != maxRefusals {
		t.Errorf("%d refusals, want %d", refusals, maxRefusals)
	}
}

// An end is a negotiator and what it has sent that has not yet arrived.
type end struct {
	Negotiator
	sent []Negotiation
}

func (e *end) deliverTo(peer *end) {
	if len(e.sent) == 0 {
		return
	}
	message := e.sent[0]
	e.sent = e.sent[1:]
	if reply, send := peer.Receive(message.Command, message.Option); send {
		peer.sent = append(peer.sent, Negotiation{Command: reply, Option: message.Option})
	}
}

// checkSettles has each byte of script make one end allow or request an option,
// or deliver a message. Then both must fall silent and agree.
func checkSettles(t *testing.T, script []byte) {
	t.Helper()
	var ends [2]end
	for _, b := range script {
		e, peer := &ends[b&1], &ends[1-b&1]
		side, option := Side(b>>1&1), Option(b>>2&1)
		switch action := b >> 3 & 7; action {
		case 0:
			e.Allow(side, option)
		case 1, 2, 3:
			if verb, send := e.Request(side, option, action != 1); send {
				e.sent = append(e.sent, Negotiation{Command: verb, Option: option})
			}
		default:
			e.deliverTo(peer)
		}
	}
	for round := 0; len(ends[0].sent)+len(ends[1].sent) > 0; round++ {
		if round > 4*len(script) {
			t.Fatalf("script %x never settles", script)
		}
		ends[0].deliverTo(&ends[1])
		ends[1].deliverTo(&ends[0])
	}
	for option := range Option(2) {
		for _, side := range []Side{Local, Remote} {
			a, b := ends[0].options[side][option], ends[1].options[1-side][option]
			gaveUp := max(a.refusals, b.refusals) == maxRefusals
			if !gaveUp && (a.state != b.state || ends[0].Pending(side, option)) {
				t.Fatalf("script %x ends as %+v and %+v", script, a, b)
			}
		}
	}
}

func TestAnyTwoNegotiatorsSettle(t *testing.T) {
	random := rand.NewChaCha8([32]byte{3})
	for i := range 20000 {
		script := make([]byte, i%100)
		_, _ = random.Read(script)
		checkSettles(t, script)
	}
}

func FuzzNegotiator(f *testing.F) {
	f.Add([]byte{0x03, 0x10, 0x08, 0x13, 0x20, 0x21, 0x10})
	f.Fuzz(checkSettles)
}

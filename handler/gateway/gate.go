package gateway

import (
	"bytes"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// gateSilence opens the gate for a program that prints nothing, and
	// gateSettle for one whose output stops without a prompt.
	gateSilence = 5 * time.Second
	gateSettle  = time.Second
)

// A gate keeps input back until the program on the pty prompts for it.
// util-linux's login flushes the terminal as it starts, and PAM does before it
// asks for a password; what was typed ahead would be lost or echoed.
type gate struct {
	// perLine shuts the gate again at each Enter.
	perLine atomic.Bool
	// echoing means that the end of the line that shut the gate has not been echoed yet.
	echoing atomic.Bool
	// The gate is opened once for each shut: by the timer, or by whoever stops that for good.
	timer  atomic.Pointer[time.Timer]
	opened sync.WaitGroup
}

func (g *gate) shut() {
	g.opened.Add(1)
	g.timer.Store(time.AfterFunc(gateSilence, g.opened.Done))
}

// notice takes output that stops in the middle of a line for a prompt, unless
// it may still be the echo of the line that shut the gate.
func (g *gate) notice(output []byte) {
	timer := g.timer.Load()
	if timer == nil {
		return
	}
	if bytes.Contains(output, []byte("\n")) {
		g.echoing.Store(false)
	}
	last := output[len(output)-1]
	switch prompt := last != '\n' && last != '\r' && !g.echoing.Load(); {
	case !prompt && len(bytes.TrimSpace(output)) == 0:
	case !timer.Stop(): // The gate is open already.
		g.timer.CompareAndSwap(timer, nil)
	case prompt:
		g.opened.Done()
	default:
		timer.Reset(gateSettle)
	}
}

// pass waits for the gate, and returns how much of the input may go through.
// Only one goroutine calls it.
func (g *gate) pass(input []byte) int {
	g.opened.Wait()
	if g.perLine.Load() {
		if enter := bytes.IndexAny(input, "\r\n"); enter >= 0 {
			g.echoing.Store(true)
			g.shut()
			return enter + 1
		}
	}
	return len(input)
}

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
	isShut  atomic.Bool
	echoing atomic.Bool

	mu     sync.Mutex
	opened chan struct{}
	timer  *time.Timer
}

func (g *gate) shut() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.opened, g.timer = make(chan struct{}), time.AfterFunc(gateSilence, g.open)
	g.isShut.Store(true)
}

func (g *gate) open() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.isShut.Swap(false) {
		g.timer.Stop()
		close(g.opened)
	}
}

// notice takes output that stops in the middle of a line for a prompt, unless
// it may still be the echo of the line that shut the gate.
func (g *gate) notice(output []byte) {
	if !g.isShut.Load() {
		return
	}
	if bytes.Contains(output, []byte("\n")) {
		g.echoing.Store(false)
	}
	if last := output[len(output)-1]; last != '\n' && last != '\r' && !g.echoing.Load() {
		g.open()
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.isShut.Load() && len(bytes.TrimSpace(output)) > 0 {
		g.timer.Reset(gateSettle)
	}
}

// pass waits for the gate, and returns how much of the input may go through.
// Only one goroutine calls it.
func (g *gate) pass(input []byte) int {
	if g.isShut.Load() {
		<-g.opened
	}
	if g.perLine.Load() {
		if enter := bytes.IndexAny(input, "\r\n"); enter >= 0 {
			g.echoing.Store(true)
			g.shut()
			return enter + 1
		}
	}
	return len(input)
}

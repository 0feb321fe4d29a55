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

// notice takes output that stops in the middle of a line for a prompt.
func (g *gate) notice(output []byte) {
	switch {
	case !g.isShut.Load():
	case output[len(output)-1] != '\n':
		g.open()
	case len(bytes.TrimSpace(output)) > 0:
		g.mu.Lock()
		defer g.mu.Unlock()
		if g.isShut.Load() {
			g.timer.Reset(gateSettle)
		}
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
			g.shut()
			return enter + 1
		}
	}
	return len(input)
}

package gateway

import (
	"testing"
	"testing/synctest"
	"time"
)

// held reports how long the gate keeps input back when this output comes at once.
func held(g *gate, output ...string) time.Duration {
	start := time.Now()
	for _, chunk := range output {
		g.notice([]byte(chunk))
	}
	g.pass([]byte("x"))
	return time.Since(start)
}

func TestGateOpensAtAPrompt(t *testing.T) {
	for _, c := range []struct {
		afterEnter bool
		output     []string
		want       time.Duration
	}{
		{false, []string{"motd\r\n", "$ "}, 0},
		{false, []string{"motd\r\n"}, gateSettle},
		{false, nil, gateSilence},
		{true, []string{"ali", "ce", "\r", "\n"}, gateSettle},
		{true, []string{"alice\r\nPassword: "}, 0},
		{true, []string{"\r\n"}, gateSilence},
	} {
		synctest.Test(t, func(t *testing.T) {
			var g gate
			if g.perLine.Store(c.afterEnter); !c.afterEnter {
				g.shut()
			} else if n := g.pass([]byte("alice\rsecret\r")); n != len("alice\r") {
				t.Errorf("%d bytes passed", n)
			}
			if got := held(&g, c.output...); got != c.want {
				t.Errorf("after %q input was held for %v, want %v", c.output, got, c.want)
			}
		})
	}
}

package local

import (
	"io"
	"os"
	"sync"
	"time"
)

// restorePatience bounds the wait for a terminal that does not take output.
const restorePatience = time.Second

// A Display is a Writer that takes the server's bytes, and shows them on standard
// output and in the log.
type Display struct {
	io.Writer

	mu       sync.Mutex
	modes    Modes
	restored bool
}

// NewDisplay returns the session's display.
func (s Session) NewDisplay() *Display {
	d := new(Display)
	d.Writer = s.Charset.DecodeTo(s.Log.Beside(Output))
	if IsTerminal(os.Stdout) {
		d.Writer = s.Charset.Display(s.Log.Beside(WriterFunc(d.draw)), func() int { return int(windowSize().Columns) })
	}
	return d
}

func (d *Display) draw(output []byte) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.restored {
		return len(output), nil
	}
	d.modes.Follow(output)
	return Output(output)
}

// Restore undoes the modes that the server has left on in the terminal, as it
// does when a session is cut off within an editor. Later output is not shown.
func (d *Display) Restore() {
	done := make(chan struct{})
	go func() {
		defer close(done)
		d.mu.Lock()
		defer d.mu.Unlock()
		d.restored = true
		if undo := d.modes.Undo(); undo != "" {
			_, _ = Output([]byte(undo)) // A terminal that has gone needs no reset.
		}
	}()
	select {
	case <-done:
	case <-time.After(restorePatience):
	}
}

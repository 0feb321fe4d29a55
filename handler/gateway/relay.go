package gateway

import (
	"cmp"
	"errors"
	"io"
	"os"
	"sync/atomic"
	"time"

	"telnetsd/conf/reason"
	"telnetsd/handler/link"
	"telnetsd/handler/record"
	"telnetsd/iac/terminal"
)

const (
	inputSize = 4 << 10
	// outputSize fills one TLS record.
	outputSize = 16 << 10
	// maxDrain bounds the output taken after the end, which a background job
	// could go on producing. A pty holds far less.
	maxDrain = 256 << 10
	// maxRecordedPrompt keeps a stranger from filling the disk. The banner counts.
	maxRecordedPrompt = 512 << 10
	// stuckCheck is how often input that the pty does not take looks for a client
	// that has gone.
	stuckCheck = 2 * time.Second
	// A client that closes right behind its input, as a pipe does, gets the
	// answer: until there has been none for answerQuiet, and answerLimit at most.
	answerQuiet = 400 * time.Millisecond
	answerLimit = 2 * time.Second
)

// A relay moves bytes between the terminal and the pty, each way in a goroutine
// of its own with one fixed buffer. A side that does not read stops its source.
type relay struct {
	socket, master *stream
	term           *terminal.Terminal
	recording      *record.Writer
	gate           gate
	failures       chan error
	account        string
	// cutShort is what kept output from the client, once copyOutput has returned.
	cutShort error

	bytesIn, bytesOut atomic.Int64
	started           time.Time
	lastActive        atomic.Int64 // time since started
}

func (g *gateway) runRelay() error {
	m, descriptors, err := await[*link.Relay](g, 1)
	if err != nil {
		return err
	}
	r := &g.relay
	r.socket, r.master, r.term = g.socket.Load(), newStream(descriptors[0]), g.term
	r.started, r.failures = time.Now(), make(chan error, 1)
	r.account = m.Account
	g.master.Store(r.master)
	if len(descriptors) > 1 {
		r.recording = record.NewWriter(os.NewFile(uintptr(descriptors[1]), "recording"))
	}
	if r.gate.perLine.Store(m.Password); m.AwaitPrompt {
		r.gate.shut()
	}
	drained := make(chan struct{})
	go func() { r.fail(r.copyInput()) }()
	go func() {
		defer close(drained)
		r.cutShort = r.copyOutput([]byte(m.Greeting))
		r.fail(cmp.Or(r.cutShort, reason.GatewayFailed.Errorf("the pty was closed")))
	}()

	cause := g.awaitEnd(m.IdleTimeout)
	if !errors.Is(cause, errEnded) {
		_ = r.socket.SetWriteDeadline(time.Now().Add(farewellTimeout))
	}
	_ = r.master.SetReadDeadline(time.Now()) // copyOutput takes what is left and returns
	<-drained
	if errors.Is(cause, errEnded) && r.cutShort != nil {
		return r.cutShort
	}
	return cause
}

func (g *gateway) awaitEnd(idleTimeout time.Duration) error {
	r := &g.relay
	var idle <-chan time.Time
	for {
		if idleTimeout > 0 {
			left := idleTimeout - r.quietFor()
			if left <= 0 {
				return reason.IdleTimeout.Errorf("session closed after %s without activity", idleTimeout)
			}
			idle = time.After(left)
		}
		select {
		case <-g.ending:
			return errEnded
		case err := <-r.failures:
			return err
		case next := <-g.orders:
			switch m := next.message.(type) {
			case *link.Authenticated:
				r.gate.perLine.Store(false)
			case *link.Notice:
				// A client that does not read must not hold up the end, and copyOutput
				// meets any error too.
				go func() { _, _ = r.term.Write([]byte(m.Text)) }()
			}
		case <-idle:
		}
	}
}

// fail ends the relay. The first cause counts.
func (r *relay) fail(err error) {
	select {
	case r.failures <- err:
	default:
	}
}

// checkLateUser ends a session that began in the rule's default account because the
// client's request for another was still on its way. The name stays out of the
// record, as it may be a slip of the keyboard.
func (r *relay) checkLateUser(name string) error {
	if r.account == "" || name == "" || name == r.account {
		return nil
	}
	return reason.AccountDenied.Errorf("session closed: it had begun as %s when the client asked for another account; "+
		"connect again", r.account)
}

func (r *relay) touch() { r.lastActive.Store(int64(time.Since(r.started))) }

func (r *relay) quietFor() time.Duration {
	return time.Since(r.started) - time.Duration(r.lastActive.Load())
}

func (r *relay) copyInput() error {
	buffer := make([]byte, inputSize)
	var lastInput time.Time
	for {
		n, err := r.term.Read(buffer)
		for input := buffer[:n]; len(input) > 0; {
			passed := r.gate.pass(input)
			if err := r.typeIn(input[:passed]); err != nil {
				return err
			}
			input, lastInput = input[passed:], time.Now()
		}
		if errors.Is(err, io.EOF) && time.Since(lastInput) < answerQuiet {
			for limit := time.Now().Add(answerLimit); r.quietFor() < answerQuiet && time.Now().Before(limit); {
				time.Sleep(answerQuiet - r.quietFor())
			}
		}
		if err != nil {
			return err
		}
	}
}

func (r *relay) typeIn(input []byte) error {
	r.bytesIn.Add(int64(len(input)))
	r.touch()
	for input = input[r.master.writeNow(input):]; len(input) > 0; {
		_ = r.master.SetWriteDeadline(time.Now().Add(stuckCheck))
		n, err := r.master.Write(input)
		_ = r.master.SetWriteDeadline(time.Time{})
		if err != nil && !os.IsTimeout(err) {
			return err
		}
		input = input[n:]
		if n == 0 && r.socket.hungUp() {
			return reason.ClientLost.Errorf("the client left while the session was not reading its input")
		}
	}
	return nil
}

func (r *relay) copyOutput(greeting []byte) error {
	if err := cmp.Or(r.show(greeting), r.tellFlowControl()); err != nil {
		return err
	}
	buffer := make([]byte, 1+outputSize)
	for {
		n, err := r.master.Read(buffer)
		if err != nil {
			break
		}
		if err := r.forward(buffer, n); err != nil {
			return err
		}
	}
	for limit := r.bytesOut.Load() + maxDrain; r.bytesOut.Load() < limit; {
		n := r.master.readNow(buffer)
		if n == 0 {
			break
		}
		if err := r.forward(buffer, n); err != nil {
			return err
		}
	}
	return nil
}

// forward sends on the packet in buffer[:n]: a status byte, then data. While
// output streams, it first adds what else is ready, for fuller TLS records.
func (r *relay) forward(buffer []byte, n int) error {
	status := buffer[0]
	for last := n; last > bulkSize && n < len(buffer); n += max(last-1, 0) {
		// The next packet's status byte lands on the last byte of data.
		kept := buffer[n-1]
		last = r.master.readNow(buffer[n-1:])
		if last > 0 {
			status |= buffer[n-1]
		}
		buffer[n-1] = kept
	}
	if status&flowChanged != 0 {
		if err := r.tellFlowControl(); err != nil {
			return err
		}
	}
	if n > 1 {
		r.gate.notice(buffer[1:n])
	}
	return r.show(buffer[1:n])
}

// show records output before the client gets it, so none goes unrecorded.
func (r *relay) show(output []byte) error {
	if len(output) == 0 {
		return nil
	}
	if r.recording != nil {
		if err := r.recorded(r.recording.Output(output)); err != nil {
			return err
		}
	}
	n, err := r.term.Write(output)
	r.bytesOut.Add(int64(n))
	r.touch()
	return err
}

// recorded says whether the session may go on after a write to its recording.
func (r *relay) recorded(err error) error {
	if err != nil {
		return reason.AuditFailed.Errorf("session closed because it cannot be recorded: %v", err)
	}
	if r.gate.perLine.Load() && r.recording.Size() > maxRecordedPrompt {
		return reason.ProtocolError.Errorf("more than %d KiB were recorded before the login", maxRecordedPrompt>>10)
	}
	return nil
}

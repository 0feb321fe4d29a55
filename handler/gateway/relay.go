package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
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
	// stuckCheck is how often input that the pty does not take looks for a client
	// that has gone.
	stuckCheck = 2 * time.Second
	// A client that closes right behind its input, as a pipe does, gets the
	// answer: until there has been none for answerQuiet, and answerLimit at most.
	answerQuiet = 400 * time.Millisecond
	answerLimit = 2 * time.Second
	// maxNotices bounds the notices that wait for a client to read.
	maxNotices = 4

	inputWarning = "\r\ntelnetsd: this session will be closed in %s unless you type something\r\n"
)

// A relay moves bytes between the terminal and the pty, each way in a goroutine
// of its own with one fixed buffer. A side that does not read holds up the other.
type relay struct {
	socket, master *stream
	term           *terminal.Terminal
	recording      *record.Writer
	gate           gate
	failures       chan error // The first one ends the relay.
	account        string
	// cutShort is what kept output from the client, once copyOutput has returned.
	cutShort error

	bytesIn, bytesOut atomic.Int64
	// active is marked by input and output, and typed by input alone. A Telnet
	// command that stands for no key, such as NOP, marks neither.
	active, typed stopwatch
}

// epoch is what a stopwatch counts from, so that it follows the monotonic clock.
var epoch = time.Now()

// A stopwatch tells the time since it was last marked. It is safe for concurrent use.
type stopwatch struct{ marked atomic.Int64 }

func (s *stopwatch) mark() { s.marked.Store(int64(time.Since(epoch))) }
func (s *stopwatch) elapsed() time.Duration {
	return time.Since(epoch) - time.Duration(s.marked.Load())
}

func (g *gateway) runRelay() error {
	m, descriptors, err := await[*link.Relay](g, 1)
	if err != nil {
		return err
	}
	r := &g.relay
	r.socket, r.master, r.term = g.socket.Load(), newStream(descriptors[0]), g.term
	r.account, r.failures = m.Account, make(chan error, 1)
	r.active.mark()
	r.typed.mark()
	g.master.Store(r.master)
	if len(descriptors) > 1 {
		r.recording = record.NewWriter(&recordingFile{file: os.NewFile(uintptr(descriptors[1]), "recording"),
			limit: m.RecordLimit, gate: &r.gate})
	}
	if r.gate.perLine.Store(m.Password); m.AwaitPrompt {
		r.gate.shut()
	}
	go r.socket.allowPauses(m.ClientTimeout, &r.gate)
	drained := make(chan struct{})
	go func() { offer(r.failures, r.copyInput()) }()
	go func() {
		defer close(drained)
		r.cutShort = cmp.Or(r.copyOutput([]byte(m.Greeting)), r.record(nil))
		offer(r.failures, cmp.Or(r.cutShort, reason.GatewayFailed.Errorf("the pty was closed")))
	}()

	cause := g.awaitEnd(m)
	if !errors.Is(cause, errEnded) {
		_ = r.socket.SetWriteDeadline(time.Now().Add(farewellTimeout))
	}
	_ = r.master.SetReadDeadline(time.Now()) // copyOutput takes what is left and returns.
	<-drained
	if errors.Is(cause, errEnded) && r.cutShort != nil {
		return r.cutShort
	}
	return cause
}

// awaitEnd applies the time limits and the monitor's messages, and returns why the relay ends.
func (g *gateway) awaitEnd(limits *link.Relay) error {
	const never = math.MaxInt64
	r, lead := &g.relay, link.WarningLead(limits.InputTimeout)
	// A client that does not read must not hold up the end, so notices are written on the side.
	notices := make(chan string, maxNotices)
	go func() {
		for text := range notices {
			_, _ = r.term.Write([]byte(text)) // copyOutput meets any error too.
		}
	}()
	for warned := false; ; {
		idleLeft := cmp.Or(limits.IdleTimeout, never) - r.active.elapsed()
		inputLeft := cmp.Or(limits.InputTimeout, never) - r.typed.elapsed()
		switch {
		case idleLeft <= 0:
			return reason.IdleTimeout.Errorf("session closed after %s without activity", limits.IdleTimeout)
		case inputLeft <= 0:
			return reason.IdleTimeout.Errorf("session closed after %s without input", limits.InputTimeout)
		case inputLeft > lead:
			warned, inputLeft = false, inputLeft-lead
		case !warned:
			warned = true
			offer(notices, fmt.Sprintf(inputWarning, lead))
		}
		select {
		case err := <-r.failures:
			return err
		case next := <-g.orders:
			switch m := next.message.(type) {
			case nil: // The channel is closed.
				return errEnded
			case *link.Authenticated:
				r.gate.perLine.Store(false)
			case *link.Notice:
				offer(notices, m.Text)
			}
		case <-time.After(min(idleLeft, inputLeft)):
		}
	}
}

// checkLateUser ends a session that began in the rule's default account because the
// client's request for another was still on its way. The name stays out of the
// record, as it may be a slip of the keyboard.
func (r *relay) checkLateUser(name string) error {
	if r.account == "" || name == "" || name == r.account {
		return nil
	}
	return reason.AccountDenied.Errorf(
		"session closed: it had begun as %s when the client asked for another account; connect again", r.account)
}

func (r *relay) copyInput() error {
	buffer := make([]byte, inputSize)
	for {
		n, err := r.term.Read(buffer)
		for input := buffer[:n]; len(input) > 0; {
			passed := r.gate.pass(input)
			if err := r.typeIn(input[:passed]); err != nil {
				return err
			}
			r.typed.mark()
			input = input[passed:]
		}
		if errors.Is(err, io.EOF) && r.bytesIn.Load() > 0 && r.typed.elapsed() < answerQuiet {
			for limit := time.Now().Add(answerLimit); r.active.elapsed() < answerQuiet && time.Now().Before(limit); {
				time.Sleep(answerQuiet - r.active.elapsed())
			}
		}
		if err != nil {
			return err
		}
	}
}

func (r *relay) typeIn(input []byte) error {
	r.bytesIn.Add(int64(len(input)))
	r.active.mark()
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
	for limit := int64(math.MaxInt64); r.bytesOut.Load() < limit; {
		n, err := r.master.Read(buffer)
		if err != nil { // The session is over, so only what is there already is taken.
			n, limit = r.master.readNow(buffer), min(limit, r.bytesOut.Load()+maxDrain)
		}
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
	if err := r.record(output); err != nil {
		return err
	}
	n, err := r.term.Write(output)
	r.bytesOut.Add(int64(n))
	r.active.mark()
	return err
}

package main

import (
	"cmp"
	"context"
	"encoding/json"
	"math"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/coder/websocket"

	"telnetsd/cmd/internal/remote"
	"telnetsd/iac"
	"telnetsd/iac/client"
)

const (
	// maxQueuedMessages is the input that can wait for the server. A paste
	// that fits cannot hold up the acknowledgements which its echo waits for.
	maxQueuedMessages = 256
	// maxWindow bounds the output that a page may ask to have in flight.
	maxWindow = 16 << 20

	unknownMessage = "a text message must be a resize, an ack, a break or an interrupt; send keys as binary"
)

// commands are the browser's messages that stand for a Telnet command.
var commands = map[string]iac.Command{"break": iac.BRK, "interrupt": iac.IP}

// terminal is a WebSocket for which the bridge speaks Telnet.
type terminal struct {
	socket  *socket
	host    host
	conn    *client.Conn
	columns atomic.Int64
	window  int64 // 0: the browser does not acknowledge output
	unacked atomic.Int64
	acked   chan struct{}

	answer *acceptance
	// awaitsAcceptance holds "connected" back until the server has accepted the client.
	awaitsAcceptance bool
	wantsEcho        bool

	// eventsMu keeps the events in order with each other and with output.
	eventsMu      sync.Mutex
	toldConnected bool
	toldEcho      *bool // nil before the first event
}

// control is a JSON message from the browser.
type control struct {
	Type    string `json:"type"`
	Columns uint16 `json:"cols"`
	Rows    uint16 `json:"rows"`
	Bytes   uint32 `json:"bytes"`
}

// terminal upgrades before it connects, because a page cannot see why an
// upgrade failed.
func (b *bridge) terminal(w http.ResponseWriter, r request) error {
	columns, badColumns := r.number("cols", int(remote.DefaultSize.Columns), math.MaxUint16)
	rows, badRows := r.number("rows", int(remote.DefaultSize.Rows), math.MaxUint16)
	window, badWindow := r.number("window", 0, maxWindow)
	echo, badEcho := r.number("echo", 0, 1)
	accepted, badAccepted := r.number("accepted", 0, 1)
	if err := cmp.Or(badColumns, badRows, badWindow, badEcho, badAccepted); err != nil {
		return err
	}
	s, ok := b.accept(w, r)
	if !ok {
		return nil
	}
	t := &terminal{
		socket: s, host: r.target, window: int64(window), acked: make(chan struct{}, 1),
		wantsEcho: echo == 1, awaitsAcceptance: accepted == 1,
	}
	t.columns.Store(int64(columns))
	opts := remote.Attended(r.options(), "xterm-256color", client.Size{Columns: uint16(columns), Rows: uint16(rows)})
	opts.Environment = map[string]string{"COLORTERM": "truecolor"}
	if r.target.Charset.IsUTF8() {
		opts.Environment["LANG"] = "C.UTF-8"
	} else {
		opts.Environment[iac.CharsetVariable] = r.target.Charset.String()
	}
	err := s.cause(remote.Diagnose(t.run(opts), opts))
	s.announce(t.closing(err))
	s.finish(err)
	return nil
}

func (t *terminal) event(kind string) event {
	return event{Type: kind, Host: t.host.Host, Port: t.host.Port}
}

// run connects, and carries input and output until the session ends.
func (t *terminal) run(opts client.Options) (err error) {
	// The browser is read from the start, so that its leaving also ends the connecting.
	queue := make(chan func(), maxQueuedMessages)
	go t.readBrowser(queue)

	negotiated := make(chan struct{}, 1)
	opts, t.answer = watchAcceptance(opts)
	opts.OnNegotiation = func(client.Negotiation) {
		t.answer.decide(nil)
		nudge(negotiated)
	}
	t.conn, _, err = remote.Dial(t.socket.ctx, t.host.Target, opts)
	if err != nil {
		return err
	}
	defer t.conn.Close()
	context.AfterFunc(t.socket.ctx, func() { _ = t.conn.Close() })
	t.answer.dialed()
	t.tellState()

	go func() {
		for send := range queue {
			send()
		}
	}()
	var follower sync.WaitGroup
	defer follower.Wait()
	ctx, stop := context.WithCancel(t.socket.ctx)
	defer stop()
	follower.Go(func() {
		for decided := t.answer.decided; ; t.tellState() {
			select {
			case <-decided:
				decided = nil
			case <-negotiated:
			case <-ctx.Done():
				return
			}
		}
	})
	return remote.CopyOutput(t.host.Charset.Display(t, func() int { return int(t.columns.Load()) }), t.conn)
}

// nudge wakes whoever waits on a channel that has room for one value.
func nudge(waiting chan<- struct{}) {
	select {
	case waiting <- struct{}{}:
	default:
	}
}

// tellState sends the events that are due: that the connection is open, and
// to a browser that has asked, any change in whether the server echoes.
func (t *terminal) tellState() {
	t.eventsMu.Lock()
	defer t.eventsMu.Unlock()
	if t.awaitsAcceptance && !t.answer.accepted() {
		return
	}
	if !t.toldConnected {
		t.toldConnected = true
		connected := t.event("telnet-connected")
		connected.TLS = remote.Describe(t.conn.TLS())
		t.socket.announce(connected)
	}
	echoes := t.conn.Enabled(iac.Remote, iac.Echo)
	if !t.wantsEcho || t.toldEcho != nil && *t.toldEcho == echoes {
		return
	}
	t.toldEcho = &echoes
	e := t.event("telnet-echo")
	e.ServerEchoes = &echoes
	t.socket.announce(e)
}

// Write sends output, and waits while a window of it is not yet on the screen.
// A browser takes messages without limit, and would fall behind a flood.
func (t *terminal) Write(p []byte) (int, error) {
	t.answer.decide(nil)
	t.tellState() // a password prompt must not show while the page still echoes
	for t.window > 0 && t.unacked.Load() >= t.window {
		select {
		case <-t.acked:
		case <-t.socket.ctx.Done():
			return 0, t.socket.ctx.Err()
		}
	}
	t.unacked.Add(int64(len(p)))
	return t.socket.Write(p)
}

// keyboard sends what is typed, which may be a password.
type keyboard struct{ terminal *terminal }

func (k keyboard) Write(p []byte) (int, error) { return k.terminal.conn.WriteSensitive(p) }

// readBrowser queues what is to be sent once the connection is open. It leaves
// failed sends for the output's reader to report.
func (t *terminal) readBrowser(queue chan<- func()) {
	defer t.socket.hangUp()
	defer close(queue)
	keys := t.host.Charset.EncodeTo(keyboard{t})
	enqueue := func(send func()) {
		select {
		case queue <- send:
		case <-t.socket.ctx.Done():
		}
	}
	for {
		kind, data, err := t.socket.read()
		switch {
		case err != nil:
			return
		case kind == websocket.MessageBinary:
			enqueue(func() { _, _ = keys.Write(data) })
		case !t.obey(data, enqueue):
			_ = t.socket.conn.Close(websocket.StatusUnsupportedData, unknownMessage)
			return
		}
	}
}

// obey acts on a text message, and reports whether it is a known one.
func (t *terminal) obey(text []byte, enqueue func(func())) bool {
	var message control
	if json.Unmarshal(text, &message) != nil {
		return false
	}
	command, isCommand := commands[message.Type]
	switch {
	case isCommand:
		enqueue(func() { _ = t.conn.SendCommand(command) })
	case message.Type == "resize":
		t.columns.Store(int64(message.Columns))
		enqueue(func() { _ = t.conn.Resize(client.Size{Columns: message.Columns, Rows: message.Rows}) })
	case message.Type == "ack":
		t.unacked.Add(-int64(message.Bytes))
		nudge(t.acked)
	default:
		return false
	}
	return true
}

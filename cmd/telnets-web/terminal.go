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

	// echoMu keeps the echo events in order with each other and with output.
	echoMu    sync.Mutex
	wantsEcho bool
	toldEcho  *bool // nil before the first event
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
	if err := cmp.Or(badColumns, badRows, badWindow, badEcho); err != nil {
		return err
	}
	s, ok := b.accept(w, r)
	if !ok {
		return nil
	}
	opts := remote.Attended(r.options(), "xterm-256color", client.Size{Columns: uint16(columns), Rows: uint16(rows)})
	opts.Environment = map[string]string{"COLORTERM": "truecolor"}
	if r.target.Charset.IsUTF8() {
		opts.Environment["LANG"] = "C.UTF-8"
	}
	t := &terminal{socket: s, host: r.target, window: int64(window), acked: make(chan struct{}, 1),
		wantsEcho: echo == 1}
	t.columns.Store(int64(columns))
	err := remote.Diagnose(t.run(opts), opts)
	s.announce(t.closing(err))
	s.finish(err)
	return nil
}

func (t *terminal) event(kind string) event {
	return event{Type: kind, Host: t.host.Host, Port: t.host.Port}
}

func (t *terminal) run(opts client.Options) (err error) {
	negotiated := make(chan struct{}, 1)
	opts.OnNegotiation = func(client.Negotiation) { nudge(negotiated) }
	t.conn, _, err = remote.Dial(t.socket.ctx, t.host.Target, opts)
	if err != nil {
		return err
	}
	defer t.conn.Close()
	context.AfterFunc(t.socket.ctx, func() { _ = t.conn.Close() })
	connected := t.event("telnet-connected")
	connected.TLS = remote.Describe(t.conn.TLS())
	t.socket.announce(connected)

	queue := make(chan func(), maxQueuedMessages)
	go t.readBrowser(queue)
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
		for ctx.Err() == nil {
			t.tellEcho()
			select {
			case <-negotiated:
			case <-ctx.Done():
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

// tellEcho tells a browser that has asked whether the server echoes, if that has
// changed.
func (t *terminal) tellEcho() {
	t.echoMu.Lock()
	defer t.echoMu.Unlock()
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
	t.tellEcho() // a password prompt must not show while the page still echoes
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
type keyboard struct{ conn *client.Conn }

func (k keyboard) Write(p []byte) (int, error) { return k.conn.WriteSensitive(p) }

// readBrowser leaves failed sends for the output's reader to report.
func (t *terminal) readBrowser(queue chan<- func()) {
	defer t.socket.hangUp()
	defer close(queue)
	keys := t.host.Charset.EncodeTo(keyboard{t.conn})
	for {
		kind, data, err := t.socket.Read(t.socket.ctx)
		switch {
		case err != nil:
			return
		case kind == websocket.MessageBinary:
			queue <- func() { _, _ = keys.Write(data) }
		case !t.obey(data, queue):
			_ = t.socket.Close(websocket.StatusUnsupportedData, unknownMessage)
			return
		}
	}
}

// obey acts on a text message, and reports whether it is a known one.
func (t *terminal) obey(text []byte, queue chan<- func()) bool {
	var message control
	if json.Unmarshal(text, &message) != nil {
		return false
	}
	command, isCommand := commands[message.Type]
	switch {
	case isCommand:
		queue <- func() { _ = t.conn.SendCommand(command) }
	case message.Type == "resize":
		t.columns.Store(int64(message.Columns))
		queue <- func() { _ = t.conn.Resize(client.Size{Columns: message.Columns, Rows: message.Rows}) }
	case message.Type == "ack":
		t.unacked.Add(-int64(message.Bytes))
		nudge(t.acked)
	default:
		return false
	}
	return true
}

package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"math"
	"net/http"
	"sync/atomic"

	"github.com/coder/websocket"

	"telnetsd/cmd/internal/remote"
	"telnetsd/iac/client"
)

const (
	// maxQueuedMessages is the input that can wait for the server. A paste
	// that fits cannot hold up the acknowledgements which its echo waits for.
	maxQueuedMessages = 256
	// maxWindow bounds the output that a page may ask to have in flight.
	maxWindow = 16 << 20
)

// terminal is a WebSocket for which the bridge speaks Telnet.
type terminal struct {
	socket  *socket
	conn    *client.Conn
	window  int64 // 0: the browser does not acknowledge output
	unacked atomic.Int64
	acked   chan struct{}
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
	if err := cmp.Or(badColumns, badRows, badWindow); err != nil {
		return err
	}
	s, ok := b.accept(w, r)
	if !ok {
		return nil
	}
	opts := remote.Attended(b.optionsFor(r), "xterm-256color", client.Size{Columns: uint16(columns), Rows: uint16(rows)})
	opts.Environment = map[string]string{"LANG": "C.UTF-8", "COLORTERM": "truecolor"}
	t := &terminal{socket: s, window: int64(window), acked: make(chan struct{}, 1)}
	err := t.run(r.target, opts)
	s.announce(closing(r.target, err))
	s.finish(err)
	return nil
}

func (t *terminal) run(target remote.Target, opts client.Options) (err error) {
	if t.conn, _, err = remote.Dial(t.socket.ctx, target, opts); err != nil {
		return err
	}
	defer t.conn.Close()
	context.AfterFunc(t.socket.ctx, func() { _ = t.conn.Close() })
	t.socket.announce(event{Type: "telnet-connected", Host: target.Host, Port: target.Port, TLS: remote.Describe(t.conn.TLS())})

	queue := make(chan func(), maxQueuedMessages)
	go t.readBrowser(queue)
	go func() {
		for send := range queue {
			send()
		}
	}()
	return remote.CopyOutput(t, t.conn)
}

func closing(target remote.Target, err error) event {
	e := event{Type: "telnet-closed", Host: target.Host, Port: target.Port, Outcome: "closed", Reason: "the server ended the session"}
	if err != nil {
		e.Outcome, e.Reason = "failed", remote.Explain(err)
	}
	if errors.Is(err, remote.ErrDenied) || errors.Is(err, client.ErrTLS) {
		e.Outcome = "refused"
	}
	return e
}

// Write sends output, and waits while a window of it is not yet on the screen.
// A browser takes messages without limit, and would fall behind a flood.
func (t *terminal) Write(p []byte) (int, error) {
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

// readBrowser leaves failed sends for the output's reader to report.
func (t *terminal) readBrowser(queue chan<- func()) {
	defer t.socket.hangUp()
	defer close(queue)
	for {
		kind, data, err := t.socket.Read(t.socket.ctx)
		var message control
		switch {
		case err != nil:
			return
		case kind == websocket.MessageBinary:
			queue <- func() { _, _ = t.conn.WriteSensitive(data) }
		case json.Unmarshal(data, &message) != nil, message.Type != "resize" && message.Type != "ack":
			_ = t.socket.Close(websocket.StatusUnsupportedData, "a text message must be a resize or an ack; send keys as binary")
			return
		case message.Type == "resize":
			queue <- func() { _ = t.conn.Resize(client.Size{Columns: message.Columns, Rows: message.Rows}) }
		default:
			t.unacked.Add(-int64(message.Bytes))
			select {
			case t.acked <- struct{}{}:
			default:
			}
		}
	}
}

package main

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/coder/websocket"

	"telnetsd/cmd/internal/remote"
)

const (
	// maxMessageBytes bounds a message from the browser.
	maxMessageBytes = 64 << 10
	// A peer that leaves a ping unanswered for pongIntervals of them is gone.
	pingInterval  = 15 * time.Second
	pongIntervals = 4
	// maxCloseReason is the room in a close frame (RFC 6455, section 5.5).
	maxCloseReason = 123
	// stopGrace is how long a WebSocket outlives the bridge's stop, to tell the browser of it.
	stopGrace = 3 * time.Second
)

// socket is an accepted WebSocket.
type socket struct {
	conn *websocket.Conn
	// ctx governs the connection to the server. It ends when the browser has gone or the bridge stops.
	ctx context.Context
	// browserCtx governs the WebSocket, and hangUp ends both contexts.
	browserCtx context.Context
	hangUp     context.CancelFunc
}

// event is a JSON message to the browser.
type event struct {
	Type         string           `json:"type"`
	Host         string           `json:"host"`
	Port         uint16           `json:"port"`
	TLS          *remote.Security `json:"tls,omitempty"`
	Outcome      string           `json:"outcome,omitempty"`
	Reason       string           `json:"reason,omitempty"`
	CutOff       bool             `json:"cutOff,omitempty"`
	Ending       *ending          `json:"ending,omitempty"`
	ServerEchoes *bool            `json:"serverEchoes,omitempty"`
}

// accept has answered the request itself when it returns false.
func (b *bridge) accept(w http.ResponseWriter, r request) (*socket, bool) {
	conn, err := websocket.Accept(w, r.Request, nil)
	if err != nil {
		return nil, false
	}
	conn.SetReadLimit(maxMessageBytes)
	s := &socket{conn: conn}
	var endSession context.CancelFunc
	s.ctx, endSession = context.WithCancel(r.Context())
	s.browserCtx, s.hangUp = context.WithCancel(context.WithoutCancel(r.Context()))
	context.AfterFunc(s.browserCtx, endSession)
	context.AfterFunc(s.ctx, func() { time.AfterFunc(stopGrace, s.hangUp) })
	go s.keepAlive(b.pingInterval)
	return s, true
}

func (s *socket) keepAlive(interval time.Duration) {
	defer s.hangUp()
	for {
		select {
		case <-s.browserCtx.Done():
			return
		case <-time.After(interval):
		}
		ctx, cancel := context.WithTimeout(s.browserCtx, pongIntervals*interval)
		err := s.conn.Ping(ctx)
		cancel()
		if err != nil {
			return
		}
	}
}

func (s *socket) read() (websocket.MessageType, []byte, error) { return s.conn.Read(s.browserCtx) }

// Write sends one binary message.
func (s *socket) Write(p []byte) (int, error) {
	if err := s.conn.Write(s.browserCtx, websocket.MessageBinary, p); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (s *socket) announce(e event) {
	text, _ := json.Marshal(e)
	_ = s.conn.Write(s.browserCtx, websocket.MessageText, text) // a failure ends the reading too
}

// cause returns why a session ended with err. When the bridge stops, err is only what the stop interrupted.
func (s *socket) cause(err error) error {
	if err != nil && errors.Is(context.Cause(s.ctx), errStopped) {
		return errStopped
	}
	return err
}

// finish closes the WebSocket, with why the connection to the server ended.
func (s *socket) finish(err error) {
	defer s.hangUp()
	if err == nil {
		_ = s.conn.Close(websocket.StatusNormalClosure, "closed by the server")
		return
	}
	status, reason := websocket.StatusInternalError, remote.Explain(err)
	if errors.Is(err, remote.ErrCutOff) { // the connection itself ended in order
		status = websocket.StatusNormalClosure
	}
	_ = s.conn.Close(status, strings.ToValidUTF8(reason[:min(len(reason), maxCloseReason)], ""))
}

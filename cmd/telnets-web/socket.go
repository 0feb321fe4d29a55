package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/coder/websocket"

	"telnetsd/cmd/internal/remote"
	"telnetsd/iac/client"
)

const (
	// maxMessageBytes bounds a message from the browser.
	maxMessageBytes = 64 << 10
	// A peer that leaves a ping unanswered for pongIntervals of them is gone.
	pingInterval  = 15 * time.Second
	pongIntervals = 4
	// maxCloseReason is the room in a close frame (RFC 6455, section 5.5).
	maxCloseReason = 123
)

// socket is an accepted WebSocket. Its context ends when either side is gone.
type socket struct {
	*websocket.Conn
	ctx    context.Context
	hangUp context.CancelFunc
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
	s := &socket{Conn: conn}
	s.ctx, s.hangUp = context.WithCancel(r.Context())
	go s.keepAlive(b.pingInterval)
	return s, true
}

func (s *socket) keepAlive(interval time.Duration) {
	defer s.hangUp()
	for {
		select {
		case <-s.ctx.Done():
			return
		case <-time.After(interval):
		}
		ctx, cancel := context.WithTimeout(s.ctx, pongIntervals*interval)
		err := s.Ping(ctx)
		cancel()
		if err != nil {
			return
		}
	}
}

// Write sends one binary message.
func (s *socket) Write(p []byte) (int, error) {
	if err := s.Conn.Write(s.ctx, websocket.MessageBinary, p); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (s *socket) announce(e event) {
	text, _ := json.Marshal(e)
	_ = s.Conn.Write(s.ctx, websocket.MessageText, text) // a failure ends the reading too
}

// finish closes the WebSocket, with why the connection to the server ended.
func (s *socket) finish(err error) {
	defer s.hangUp()
	if err == nil {
		_ = s.Close(websocket.StatusNormalClosure, "closed by the server")
		return
	}
	status, reason := websocket.StatusInternalError, remote.Explain(err)
	if errors.Is(err, remote.ErrCutOff) { // the connection itself ended in order
		status = websocket.StatusNormalClosure
	}
	_ = s.Close(status, strings.ToValidUTF8(reason[:min(len(reason), maxCloseReason)], ""))
}

// tunnel carries bytes unchanged, Telnet's own included. It connects first, so
// that a failure is an HTTP error.
func (b *bridge) tunnel(w http.ResponseWriter, r request) error {
	stream, err := client.DialStream(r.Context(), r.target.Address(), r.options())
	if err != nil {
		return err
	}
	defer stream.Close()
	s, ok := b.accept(w, r)
	if !ok {
		return nil
	}
	context.AfterFunc(s.ctx, func() { _ = stream.Close() })
	s.announce(event{Type: "telnet-connected", Host: r.target.Host, Port: r.target.Port})
	go func() {
		defer s.hangUp()
		for {
			_, data, err := s.Read(s.ctx)
			if err != nil {
				return
			}
			_, _ = stream.Write(data) // the server's last output is still to be read
		}
	}()
	_, err = io.Copy(s, stream)
	s.finish(err)
	return nil
}

package remote

import (
	"context"
	"errors"
	"time"

	"telnetsd/cmd/internal/script"
	"telnetsd/iac"
	"telnetsd/iac/client"
)

// ErrLoginFailed is a server that asked again, or closed, after a login.
var ErrLoginFailed = script.ErrLoginFailed

// CheckCredential refuses text that would not stay one line of typing.
func CheckCredential(name, value string) error { return script.CheckCredential(name, value) }

// Login is [script.Login] on a connection.
func Login(ctx context.Context, conn *client.Conn, user, password string) (script.Dialogue, error) {
	l := &link{Conn: conn, ctx: ctx}
	dialogue, err := script.Login(l, l, user, password)
	if errors.Is(err, client.ErrRemoteClosed) {
		err = l.watch.Verdict(conn, err)
	}
	return dialogue, err
}

// RunScript is [script.Run] on a connection, within the context's time limit.
func RunScript(ctx context.Context, conn *client.Conn, steps []script.Step, opts script.Options) error {
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })() // This unblocks a send.
	l := &link{Conn: conn, ctx: ctx}
	err := script.Run(l, l, steps, opts)
	if step, ok := errors.AsType[*script.StepError](err); ok {
		err = During(step.Doing, step.Err)
	}
	l.watch.stillOpen = !l.closed && !errors.Is(err, client.ErrRemoteClosed)
	return l.watch.Verdict(conn, err)
}

// link is a connection as a [script.Link], and the real time as its clock.
type link struct {
	*client.Conn
	ctx    context.Context
	watch  RefusalWatch
	closed bool // by the server
}

func (l *link) Receive(patience time.Duration) ([]byte, error) {
	data, err := Listen(l.ctx, l.Conn, patience)
	if errors.Is(err, ErrSilence) {
		return nil, script.ErrSilence
	}
	l.closed = errors.Is(err, client.ErrRemoteClosed)
	_, _ = l.watch.Write(data)
	return data, err
}

func (l *link) Send(text []byte) error {
	_, err := l.Write(text)
	return err
}

func (l *link) SendKey(key []byte) error {
	_, err := l.WriteRaw(key)
	return err
}

func (l *link) SendUnlogged(text []byte) { Type(l.ctx, l.Conn, string(text)) }
func (l *link) SendBreak() error         { return l.SendCommand(iac.BRK) }
func (l *link) Settle() error            { return l.Conn.Settle(l.ctx) }
func (l *link) Answered() bool           { return l.Stats().BytesReceived > 0 }
func (*link) Now() time.Time             { return time.Now() }

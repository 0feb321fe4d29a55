package main

import (
	"errors"

	"telnetsd/cmd/internal/remote"
	"telnetsd/iac/client"
)

// ending is the server's own account of why a session ended.
type ending struct {
	Reason     string `json:"reason"`
	ExitStatus *int   `json:"exitStatus,omitempty"`
}

// endingOf returns nil if the server has given none, or was never reached.
func endingOf(conn *client.Conn) *ending {
	if conn == nil {
		return nil
	}
	told, ok := conn.Ending()
	if !ok {
		return nil
	}
	e := &ending{Reason: told.Reason}
	if told.HasExitStatus {
		e.ExitStatus = &told.ExitStatus
	}
	return e
}

// closing is the last event of a terminal whose session ended with err.
func (t *terminal) closing(err error) event {
	e := t.event("telnet-closed")
	e.Ending, e.CutOff = endingOf(t.conn), errors.Is(err, remote.ErrCutOff)
	switch {
	case err == nil:
		e.Outcome, e.Reason = "closed", "the server ended the session"
	case e.CutOff:
		e.Outcome, e.Reason = "closed", remote.Explain(err)
	case errors.Is(err, remote.ErrDenied), errors.Is(err, client.ErrTLS):
		e.Outcome, e.Reason = "refused", remote.Explain(err)
	default:
		e.Outcome, e.Reason = "failed", remote.Explain(err)
	}
	return e
}

package monitor

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
	"telnetsd/handler/gateway"
	"telnetsd/handler/link"
	"telnetsd/pam"
)

// farewellTime is how long the gateway gets to tell a client that is cut off.
const farewellTime = 2 * time.Second

// close is the one way out, whatever the cause and however far the connection got.
func (c *connection) close(cause error) {
	c.limit(0, nil)
	why := c.explain(cause)
	c.chargeEnding(why)
	if c.stage != reason.Connect && c.socket.fd < 0 {
		why = c.dismissGateway(why)
	} else if c.gateway != nil {
		c.gateway.Signal(unix.SIGKILL) // The client is owed no byte.
	}
	c.recordRefusal(why)
	c.endSession(why)

	c.stage = reason.Close
	c.known.DurationMS = new(time.Since(c.listed.Started).Milliseconds())
	c.record(why.Code, why.Detail)
	if c.handle != nil {
		c.handle.Remove()
	}
	if c.gateway != nil {
		c.gateway.link.Close()
		c.gateway.awaitExit(gateway.Afterlife)
		c.gateway.Reap()
	}
	c.sweeping.Lock() // a sweep has taken entries off the list, so it must finish
}

func (c *connection) explain(cause error) *reason.Error {
	if errors.Is(cause, errEndRequested) {
		return c.endRequest()
	}
	return reason.Of(cause, reason.GatewayFailed)
}

// recordRefusal writes the record of the stage that failed, if one did.
func (c *connection) recordRefusal(why *reason.Error) {
	stage := why.Code.Stage()
	if stage == reason.Close || c.listed.Launched {
		return
	}
	if why.Code == reason.PasswordFailed && len(c.guessed) > 0 {
		return // Each attempt has its record already.
	}
	if stage == reason.Launch {
		c.stage = stage
	}
	c.record(why.Code, why.Detail)
}

// dismissGateway has the output drained and TLS closed. It returns the reason to
// record, which changes if a program only ended because the gateway died.
func (c *connection) dismissGateway(why *reason.Error) *reason.Error {
	g := c.gateway
	end := &link.End{Farewell: c.farewell(why), Ending: c.ending(why), Patient: why.Code == reason.ShellExit}
	patience := farewellTime
	if end.Patient {
		patience = c.cfg.Limits.ClientTimeout
	}
	if g.closed == nil {
		g.send(end)
	}
	// One other message may be on its way. A second is one too many.
	overdue := time.After(patience)
	for i := 0; i < 2 && g.closed == nil; i++ {
		select {
		case m, open := <-g.messages:
			if !open && (why.Code == reason.ShellExit || why.Code == reason.PasswordFailed) {
				return g.lost()
			}
			if closed, ok := m.(*link.Closed); ok {
				g.closed = closed
			}
			continue
		case <-overdue:
		case <-c.stop: //nolint:errcheck // the first cause stands
		}
		break
	}
	if g.closed == nil {
		g.Signal(unix.SIGKILL)
		return why
	}
	c.known.BytesIn, c.known.BytesOut = &g.closed.BytesIn, &g.closed.BytesOut
	if why.Code == reason.ShellExit && g.closed.Why.Code == reason.AuditFailed {
		return &g.closed.Why // The last output could not be recorded, so it was not shown.
	}
	return why
}

// endSession hangs up the pty and sees to it that the session is gone.
func (c *connection) endSession(why *reason.Error) {
	if c.pty == nil {
		return
	}
	defer c.pty.Close()
	defer c.cast.Close()
	if c.session == nil {
		return
	}
	status, ended := c.session.Reap()
	// Login no longer leads to the session's processes if it was killed, or if the
	// gateway was: the pty hung up then, and login may have reaped the shell since.
	orphaned := ended && status.Signaled() || c.gateway.closed == nil && why.Code != reason.ShellExit
	if !ended {
		c.pty.HangUp(c.session, c.closeMaster)
		status, ended = c.session.Reap()
	}
	if orphaned {
		c.closeMaster()
		pam.HangUpOrphans(c.pty.Line, connectionVariable+c.known.Connection)
	}
	if ended && c.listed.Launched {
		c.known.ExitStatus = new(int64(pam.ExitCode(status)))
	}
	if privileged() {
		pam.ClearUtmp(c.pty.Line)
	}
}

func (c *connection) closeMaster() {
	c.gateway.link.Close() // the gateway closes the master in turn
	_ = c.pty.Master.Close()
}

package monitor

import (
	"cmp"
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
	why := c.explain(cause)
	if c.chargeEnding(why) && c.phase == phaseFirstByte {
		why.Detail += "; if this is a balancer's probe, list its address in limits.exempt"
	}
	if c.phase >= phaseFirstByte {
		why = c.dismissGateway(why, c.farewell(why, cause))
	} else if c.gateway != nil {
		c.gateway.Signal(unix.SIGKILL) // The client is owed no byte.
	}
	c.recordRefusal(why)
	if c.session != nil {
		c.endSession(c.session, why)
	}

	c.trail.stage = reason.Close
	c.trail.known.DurationMS = new(time.Since(c.trail.started).Milliseconds())
	c.trail.record(why.Code, why.Detail)
	if c.listing != nil {
		c.listing.handle.Remove()
		defer c.listing.sweeper.stop()
	}
	if c.gateway != nil {
		c.gateway.link.Close()
		c.gateway.awaitExit(gateway.ExitTimeout)
		c.gateway.Reap()
	}
	// A thread that is stuck in a mount can keep this process, and so its slot, from going.
	if c.charges.source != nil {
		c.charges.source.Release()
	}
	c.trail.flush()
}

func (c *connection) explain(cause error) *reason.Error {
	if !errors.Is(cause, errEndRequested) {
		return reason.Of(cause, reason.GatewayFailed)
	}
	killed := &reason.Error{Code: reason.Killed}
	if c.listing == nil {
		return killed
	}
	return cmp.Or(c.listing.handle.EndRequest(), killed)
}

// recordRefusal writes the record of the stage that failed, if one did.
func (c *connection) recordRefusal(why *reason.Error) {
	stage := why.Code.Stage()
	if stage == reason.Close || c.session != nil && c.session.launched {
		return
	}
	if why.Code == reason.PasswordFailed && len(c.charges.guessed) > 0 {
		return // Each attempt has its record already.
	}
	if stage == reason.Launch {
		c.trail.stage = stage
	}
	c.trail.record(why.Code, why.Detail)
}

// dismissGateway has the output drained and TLS closed. It returns the reason to
// record, which changes if a program only ended because the gateway died, or if
// the connection is withdrawn while its client has yet to take the last output.
func (c *connection) dismissGateway(why *reason.Error, farewell string) *reason.Error {
	g := c.gateway
	end := &link.End{Farewell: farewell, Ending: c.ending(why), Patient: why.Code == reason.ShellExit}
	// A withdrawal often comes twice, from the tool and from the watcher. The first cause stands,
	// and the second must not cut the farewell short.
	patience, interrupts := farewellTime, chan error(nil)
	if end.Patient {
		patience, interrupts = c.drainTime(), c.interrupts
	}
	if g.closed == nil {
		g.send(end)
	}
	// The gateway may have sent one message before it read End. After that, only Closed may come.
	overdue := time.After(patience)
	for i := 0; i < 2 && g.closed == nil; i++ {
		select {
		case m, open := <-g.messages:
			if !open && (why.Code == reason.ShellExit || why.Code == reason.PasswordFailed) {
				return g.lost()
			}
			g.closed, _ = m.(*link.Closed)
			continue
		case <-overdue:
		case interruption := <-interrupts:
			why = c.explain(interruption)
		}
		break
	}
	if g.closed == nil {
		g.Signal(unix.SIGKILL)
		return why
	}
	c.trail.known.BytesIn, c.trail.known.BytesOut = &g.closed.BytesIn, &g.closed.BytesOut
	cut := g.closed.Why.Code
	if why.Code == reason.ShellExit && (cut == reason.AuditFailed || cut == reason.RecordLimit) {
		return &g.closed.Why // The last output could not be recorded, so it was not shown.
	}
	return why
}

// endSession hangs up the pty and sees to it that the session is gone.
func (c *connection) endSession(s *session, why *reason.Error) {
	defer s.pty.Close()
	defer s.closeRecording()
	if s.process == nil {
		return
	}
	closeMaster := func() {
		c.gateway.link.Close() // The gateway closes the master in turn.
		_ = s.pty.Master.Close()
	}
	status, ended := s.process.Reap()
	// The session's processes cannot be found through login if it was killed. The same holds
	// if the gateway was, since the pty hung up then and login may have reaped the shell.
	orphaned := ended && status.Signaled() || c.gateway.closed == nil && why.Code != reason.ShellExit
	if !ended {
		s.pty.HangUp(s.process, closeMaster)
		status, ended = s.process.Reap()
	}
	if orphaned {
		closeMaster()
		pam.HangUpOrphans(s.pty.Line, connectionVariable+c.trail.known.Connection)
	}
	if ended && s.launched {
		c.trail.known.ExitStatus = new(int64(pam.ExitCode(status)))
	}
	if privileged() {
		pam.ClearUtmp(s.pty.Line)
	}
}

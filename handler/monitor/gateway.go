package monitor

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
	"telnetsd/handler/gateway"
	"telnetsd/handler/link"
	"telnetsd/pam"
)

const (
	// exitWait bounds the wait for a gateway that has been killed or has hung up.
	exitWait = time.Second
	// maxCrashText is how much of a crash message goes into the record.
	maxCrashText = 200
)

// gatewayProcess is the monitor's view of the gateway, which it does not trust.
type gatewayProcess struct {
	*pam.Process
	link *link.Conn
	// messages closes when the link breaks, and broken then says why.
	messages chan link.Message
	broken   error
	closed   *link.Closed // its last message, once that has come
	stalled  bool         // the monitor killed it for taking no message
	// killedFromOutside means that something other than the monitor sent it SIGKILL.
	killedFromOutside bool
	stderr            int
}

// startGateway runs this program afresh, so the child shares no memory with us.
// It does nothing until it is told to confine itself.
func startGateway() (*gatewayProcess, error) {
	conn, theirs, err := link.Pair()
	if err != nil {
		return nil, err
	}
	defer unix.Close(theirs)
	var stderr [2]int
	if err := unix.Pipe2(stderr[:], unix.O_CLOEXEC|unix.O_NONBLOCK); err != nil {
		return nil, err
	}
	defer unix.Close(stderr[1])
	text := uintptr(stderr[1])
	process, err := pam.Spawn("/proc/self/exe", []string{gateway.Name}, &syscall.ProcAttr{
		Dir:   "/",
		Env:   []string{"GOMAXPROCS=1", "GODEBUG=" + os.Getenv("GODEBUG")}, // That may ask for FIPS mode.
		Files: []uintptr{text, text, text, link.FD: uintptr(theirs)},
		Sys:   &syscall.SysProcAttr{Setsid: true},
	})
	if err != nil {
		return nil, err
	}
	g := &gatewayProcess{Process: process, link: conn, messages: make(chan link.Message), stderr: stderr[0]}
	go func() {
		defer close(g.messages)
		for {
			var m link.Message
			m, _, g.broken = conn.Receive()
			if g.broken != nil {
				return
			}
			g.messages <- m
		}
	}()
	return g, nil
}

// send ignores a failure: the gateway's last message, or its absence, says more,
// and the next wait brings that.
func (g *gatewayProcess) send(m link.Message, descriptors ...int) {
	if err := g.link.Send(m, descriptors...); os.IsTimeout(err) {
		g.stalled = true
		g.Signal(unix.SIGKILL)
	}
}

// lost explains a link that broke without a last message.
func (g *gatewayProcess) lost() *reason.Error {
	if !errors.Is(g.broken, io.EOF) && !errors.Is(g.broken, unix.ECONNRESET) {
		g.Signal(unix.SIGKILL)
		return &reason.Error{Code: reason.GatewayFailed,
			Detail: g.broken.Error() + "; the gateway may have been subverted"}
	}
	gone := g.awaitExit(exitWait)
	status, _ := g.Reap()
	g.killedFromOutside = gone && status.Signaled() && status.Signal() == unix.SIGKILL && !g.stalled
	what := fmt.Sprintf("exited with status %d", status.ExitStatus())
	switch {
	case status.Signaled() && status.Signal() == unix.SIGSYS:
		what = "made a system call that its sandbox forbids"
	case status.Signaled():
		what = "was killed by " + unix.SignalName(status.Signal())
	}
	text := make([]byte, maxCrashText)
	if n, _ := unix.Read(g.stderr, text); n > 0 {
		line, _, _ := bytes.Cut(text[:n], []byte("\n"))
		what += ": " + string(line)
	}
	return &reason.Error{Code: reason.GatewayFailed, Detail: "the gateway " + what}
}

// awaitExit reports whether the gateway goes by itself in time, and kills it if not.
func (g *gatewayProcess) awaitExit(patience time.Duration) bool {
	select {
	case <-g.Exited:
		return true
	case <-time.After(patience):
	}
	g.Signal(unix.SIGKILL)
	select {
	case <-g.Exited:
	case <-time.After(exitWait):
	}
	return false
}

package kit

import (
	"bytes"
	"os/exec"
	"sync"
	"syscall"
	"testing"
	"time"
)

// outputDelay bounds the wait for output that a process's children hold open.
// Output that a busy machine has not copied by then is lost.
const outputDelay = 15 * time.Second

// Process is a started program. It is ended with the test.
type Process struct {
	PID    int
	t      testing.TB
	cmd    *exec.Cmd
	exited chan struct{}
	output lockedBuffer
}

// StartProcess starts cmd, and keeps what it writes to a stdout or stderr that
// the caller has not set. That output is shown if the test fails.
func StartProcess(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, exited: make(chan struct{})}
	if cmd.Stdout == nil {
		cmd.Stdout = &p.output
	}
	if cmd.Stderr == nil {
		cmd.Stderr = &p.output
	}
	cmd.WaitDelay = outputDelay
	Check(t, cmd.Start())
	p.PID = cmd.Process.Pid
	go func() {
		_ = cmd.Wait() // Wait reports the status.
		close(p.exited)
	}()
	t.Cleanup(p.stop)
	return p
}

// Output returns what the process has written so far.
func (p *Process) Output() string { return p.output.String() }

// Signal signals the process, unless it has exited.
func (p *Process) Signal(signal syscall.Signal) { _ = p.cmd.Process.Signal(signal) }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Wait returns the exit status, or -1 if a signal ended the process.
func (p *Process) Wait() int {
	p.t.Helper()
	Eventually(p.t, p.cmd.Path+" to exit", p.Exited)
	return p.cmd.ProcessState.ExitCode()
}

func (p *Process) stop() {
	p.Signal(syscall.SIGTERM)
	if !Poll(p.Exited) {
		p.t.Errorf("%s ignored SIGTERM", p.cmd.Path)
		p.Signal(syscall.SIGKILL)
	}
	if output := p.Output(); p.t.Failed() && output != "" {
		p.t.Logf("output of %s:\n%s", p.cmd.Path, output)
	}
}

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(data)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}

package pam

import (
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Process is a child. It stays a zombie until Reap, so its pid, and the session
// id that equals it, cannot pass to a stranger while signals may still be sent.
type Process struct {
	PID int
	// Exited is closed when the process has ended.
	Exited <-chan struct{}
	reaped bool
	status unix.WaitStatus
}

// Spawn starts a program with the given descriptors as 0, 1, 2 and so on, with
// no signal blocked or ignored.
func Spawn(path string, argv []string, attr *syscall.ProcAttr) (*Process, error) {
	unignoreSignals()
	runtime.LockOSThread() // The child inherits this thread's signal mask.
	var none, mask unix.Sigset_t
	_ = unix.PthreadSigmask(unix.SIG_SETMASK, &none, &mask) // It cannot fail with valid arguments.
	pid, err := syscall.ForkExec(path, argv, attr)
	_ = unix.PthreadSigmask(unix.SIG_SETMASK, &mask, nil)
	runtime.UnlockOSThread()
	if err != nil {
		return nil, fmt.Errorf("start %s: %w", path, err)
	}
	exited := make(chan struct{})
	go awaitExit(pid, exited)
	return &Process{PID: pid, Exited: exited}, nil
}

// awaitExit closes exited when the child has ended, and does not reap it. It listens
// for SIGCHLD, because a blocking wait would hold a thread.
func awaitExit(pid int, exited chan<- struct{}) {
	defer close(exited)
	children := make(chan os.Signal, 1)
	signal.Notify(children, unix.SIGCHLD)
	defer signal.Stop(children)
	for {
		var info unix.Siginfo
		err := unix.Waitid(unix.P_PID, pid, &info, unix.WEXITED|unix.WNOWAIT|unix.WNOHANG, nil)
		if err != nil || info.Signo != 0 {
			return
		}
		<-children
	}
}

// unignoreSignals gives every ignored signal its default action back. This process
// may have inherited some, and exec would pass them on to the session.
func unignoreSignals() {
	const call, lastSignal, maskSize, ignore = unix.SYS_RT_SIGACTION, 64, 8, 1
	// The kernel's struct starts with the handler, and is no larger than this on any machine with a sandbox.
	type sigaction struct {
		handler, flags, restorer uintptr
		mask                     uint64
	}
	for number := uintptr(1); number <= lastSignal; number++ {
		var current, standard sigaction
		_, _, errno := unix.RawSyscall6(call, number, 0, uintptr(unsafe.Pointer(&current)), maskSize, 0, 0)
		if errno == 0 && current.handler == ignore {
			_, _, _ = unix.RawSyscall6(call, number, uintptr(unsafe.Pointer(&standard)), 0, maskSize, 0, 0)
		}
	}
}

// Running reports whether the process has not ended yet.
func (p *Process) Running() bool {
	select {
	case <-p.Exited:
		return false
	default:
		return true
	}
}

// Signal sends a signal, unless the process is gone.
func (p *Process) Signal(s syscall.Signal) {
	if !p.reaped {
		_ = unix.Kill(p.PID, s) // A zombie ignores it.
	}
}

// Reap collects a process that has exited. It does not wait.
func (p *Process) Reap() (status unix.WaitStatus, ended bool) {
	if !p.reaped {
		pid, _ := unix.Wait4(p.PID, &p.status, unix.WNOHANG, nil)
		p.reaped = pid == p.PID
	}
	return p.status, p.reaped
}

// ExitCode spells a status as shells do: 128 plus the signal for a kill.
func ExitCode(status unix.WaitStatus) int {
	if status.Signaled() {
		return 128 + int(status.Signal())
	}
	return status.ExitStatus()
}

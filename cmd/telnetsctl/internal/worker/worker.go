// Package worker runs a command in a second process, so that the first can always exit.
//
// A thread that has queued up behind another process's lookup on a hung mount cannot be
// killed. Its process can finish its work, but not end, and its caller would wait for ever.
package worker

import (
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// statusVariable names the worker's descriptor for its exit status, which is one byte.
	statusVariable = "TELNETSCTL_STATUS_FD"
	// exitWait is how long a worker that has reported gets to end.
	exitWait = time.Second
)

// Run returns the exit status that command gives in a new run of this program, which must
// come to the same call. If that run cannot be started, command runs in this process.
func Run(command func() int) int {
	if fd, err := strconv.Atoi(os.Getenv(statusVariable)); err == nil {
		return work(command, fd)
	}
	runtime.LockOSThread() // The worker is killed when the thread that started it ends.
	process, reports, err := start()
	if err != nil {
		return command()
	}
	defer reports.Close()
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		_ = process.Wait() // ProcessState has the outcome.
	}()
	var status [1]byte
	if n, _ := reports.Read(status[:]); n == 0 { // It has crashed or was killed.
		<-exited
		if end, ok := process.ProcessState.Sys().(syscall.WaitStatus); ok && end.Signaled() {
			return 128 + int(end.Signal())
		}
		return process.ProcessState.ExitCode()
	}
	select {
	case <-exited:
	case <-time.After(exitWait):
	}
	return int(status[0])
}

// start starts the worker with all of this process's descriptors, since an argument may be /dev/fd/3.
func start() (_ *exec.Cmd, reports *os.File, _ error) {
	var pipe [2]int
	if err := unix.Pipe(pipe[:]); err != nil {
		return nil, nil, err
	}
	defer unix.Close(pipe[1])
	unix.CloseOnExec(pipe[0])
	reports = os.NewFile(uintptr(pipe[0]), "status")
	process := &exec.Cmd{
		Path: "/proc/self/exe", Args: os.Args, Env: append(os.Environ(), statusVariable+"="+strconv.Itoa(pipe[1])),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
		SysProcAttr: &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL},
	}
	if err := process.Start(); err != nil {
		_ = reports.Close()
		return nil, nil, err
	}
	return process, reports, nil
}

// work runs the command, and then lets go of everything that its caller may be waiting on.
func work(command func() int, fd int) int {
	unix.CloseOnExec(fd)
	_ = os.Unsetenv(statusVariable)
	_ = os.WriteFile("/proc/self/comm", []byte("telnetsctl"), 0) // ps and the journal would say "exe".
	status := command()
	_, _, _ = os.Stdin.Close(), os.Stdout.Close(), os.Stderr.Close()
	_, _ = unix.Write(fd, []byte{byte(status)}) // Without it, the first process waits for this one's exit.
	return status
}

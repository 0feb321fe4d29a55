// Package worker runs a command in a second process, so that the first can always exit.
//
// A thread that has queued up behind another process's lookup on a hung mount cannot be
// killed. Its process can finish its work, but not end, and its caller would wait for ever.
package worker

import (
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/cmd/internal/cli"
)

const (
	// statusVariable names the worker's descriptor for its exit status, which is one byte.
	statusVariable = "TELNETSCTL_STATUS_FD"
	// exitWait is how long a worker that has reported, or was sent a signal, gets to end.
	exitWait = 3 * time.Second
)

// Run returns the exit status that command gives in a new run of this program, which must
// come to the same call. If that run cannot be started, command runs in this process.
func Run(command func() int) int {
	if fd, err := strconv.Atoi(os.Getenv(statusVariable)); err == nil {
		return work(command, fd)
	}
	runtime.LockOSThread() // The worker is killed when the thread that started it ends.
	signals := make(chan os.Signal, 1)
	cli.CatchFatalSignals(signals)
	process, reports, err := start()
	if err != nil {
		signal.Stop(signals)
		return command()
	}
	status := make(chan int, 1)
	go func() { status <- await(process, reports) }()
	select {
	case code := <-status:
		return code
	case received := <-signals:
		_ = process.Process.Signal(received) // At a prompt, the worker restores the terminal before it exits.
		select {
		case <-status:
		case <-time.After(exitWait):
		}
		return cli.SignalStatus(received)
	}
}

// await returns the worker's exit status, as soon as it has ended or exitWait after it has reported.
func await(process *exec.Cmd, reports *os.File) int {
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
			return cli.SignalStatus(end.Signal())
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
	// An argument such as /dev/fd/4 could open a pipe again, but not a socket.
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM, 0)
	if err != nil {
		return nil, nil, err
	}
	defer unix.Close(pair[1])
	unix.CloseOnExec(pair[0])
	reports = os.NewFile(uintptr(pair[0]), "status")
	process := &exec.Cmd{
		Path: "/proc/self/exe", Args: os.Args, Env: append(os.Environ(), statusVariable+"="+strconv.Itoa(pair[1])),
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
	closeInherited()
	_, _ = unix.Write(fd, []byte{byte(status)}) // Without it, the first process waits for this one's exit.
	return status
}

// closeInherited closes the caller's pipes and locks. Every descriptor of this program's own is close-on-exec.
func closeInherited() {
	entries, _ := os.ReadDir("/proc/self/fd") // Without /proc there would be no worker.
	for _, entry := range entries {
		fd, _ := strconv.Atoi(entry.Name())
		if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); err == nil && flags&unix.FD_CLOEXEC == 0 {
			_ = unix.Close(fd)
		}
	}
}

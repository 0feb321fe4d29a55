package main

import (
	"fmt"
	"os"
	"os/exec"
	"syscall"

	"golang.org/x/sys/unix"

	"telnetsd/handler/sandbox"
)

// probe prints "ready", makes the call, and prints "done" if that worked.
func probe(confined bool, call string) {
	_, _, err := os.Pipe() // starts the runtime's poller, as the link does
	check(err)
	if confined {
		var jail *sandbox.Jail
		if os.Geteuid() == 0 {
			jail = &sandbox.Jail{UID: 65534, GID: 65534, Root: "/mnt"}
		}
		check(sandbox.Enter(jail))
	}
	fmt.Println("ready")
	// Another thread than the one that entered must be confined too.
	result := make(chan error)
	go func() { result <- calls()[call]() }()
	check(<-result)
	fmt.Println("done")
}

func calls() map[string]func() error {
	return map[string]func() error{
		"nothing": func() error { return nil },
		"open":    func() error { return second(unix.Open("/", unix.O_RDONLY, 0)) },
		"exec":    func() error { return syscall.Exec("/bin/echo", []string{"echo", "done"}, nil) },
		"fork":    func() error { return exec.Command("/bin/true").Run() },
		"socket":  func() error { return second(unix.Socket(unix.AF_INET, unix.SOCK_STREAM, 0)) },
		"ptrace": func() error { // of nobody: reaching the kernel is the success
			if _, _, errno := unix.Syscall(unix.SYS_PTRACE, unix.PTRACE_CONT, 0, 0); errno != unix.ESRCH {
				return errno
			}
			return nil
		},
		"kill": func() error { return unix.Kill(os.Getpid(), 0) },
		"tgkill": func() error { // likewise
			if err := unix.Tgkill(1<<30, 1<<30, 0); err != unix.ESRCH {
				return err
			}
			return nil
		},
		"code": func() error {
			return second(unix.Mmap(-1, 0, 4096, unix.PROT_READ|unix.PROT_EXEC, unix.MAP_ANON|unix.MAP_PRIVATE))
		},
		"ioctl": func() error { return second(unix.IoctlGetInt(1, unix.TIOCINQ)) },
		"fcntl": func() error { return second(unix.FcntlInt(1, unix.F_SETFL, 0)) },
	}
}

func second[T any](_ T, err error) error { return err }

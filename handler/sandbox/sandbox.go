// Package sandbox confines the gateway.
package sandbox

import (
	"errors"
	"fmt"
	"os"
	"syscall"
	"unsafe"

	"github.com/landlock-lsm/go-landlock/landlock"
	"golang.org/x/sys/unix"
)

// Jail is what a gateway that starts as root turns into.
type Jail struct {
	UID, GID uint32
	Root     string // an empty folder
}

// Enter confines every thread of this process for good. It can then use the
// descriptors that it has or is sent, and little else: any other system call
// kills it. The jail is nil for a process that was started without root.
//
// The runtime's poller must be in use already, as creating it is not allowed.
func Enter(jail *Jail) error {
	if jail != nil {
		if err := jail.enter(); err != nil {
			return err
		}
	}
	if os.Getuid() == 0 || os.Geteuid() == 0 {
		return errors.New("the gateway would run as root")
	}
	if err := dropCapabilities(); err != nil {
		return fmt.Errorf("drop capabilities: %w", err)
	}
	if err := unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0); err != nil {
		return fmt.Errorf("turn off dumps: %w", err)
	}
	if err := landlock.V5.BestEffort().Restrict(); err != nil {
		return fmt.Errorf("landlock: %w", err)
	}
	if err := installFilter(); err != nil {
		return fmt.Errorf("seccomp: %w", err)
	}
	return nil
}

func (j *Jail) enter() error {
	if err := errors.Join(unix.Chroot(j.Root), unix.Chdir("/")); err != nil {
		return fmt.Errorf("chroot %s: %w", j.Root, err)
	}
	uid, gid := int(j.UID), int(j.GID)
	// Package syscall applies these to all threads.
	if err := errors.Join(syscall.Setgroups(nil), syscall.Setresgid(gid, gid, gid), syscall.Setresuid(uid, uid, uid)); err != nil {
		return fmt.Errorf("become uid %d: %w", uid, err)
	}
	return nil
}

// dropCapabilities covers what a change of uid leaves: ambient capabilities of
// a server without root, and securebits set by the unit.
func dropCapabilities() error {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var none [2]unix.CapUserData
	_, _, errno := syscall.AllThreadsSyscall(unix.SYS_CAPSET, uintptr(unsafe.Pointer(&header)), uintptr(unsafe.Pointer(&none)), 0)
	if errno == unix.ENOTSUP {
		return errors.New("this telnetsd was built with cgo; build it with make, or with CGO_ENABLED=0")
	}
	if errno != 0 {
		return errno
	}
	return nil
}

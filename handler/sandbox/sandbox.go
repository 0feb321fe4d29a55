// Package sandbox confines the gateway. It is not a public API.
package sandbox

import (
	"errors"
	"fmt"
	"os"
	"syscall"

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
	if err := shedRights(jail); err != nil {
		return err
	}
	if err := installFilter(); err != nil {
		return fmt.Errorf("seccomp: %w", err)
	}
	return nil
}

// shedRights leaves no thread with a privilege, or with a file that it may open.
//
// The order matters in a build with cgo, which finds its threads in /proc in
// order to change each one. Landlock closes /proc from its version 8 on, so the
// capabilities go first. Before that version Landlock needs /proc itself, so it
// comes before the jail.
func shedRights(jail *Jail) error {
	var needed uint32
	if jail != nil {
		tieCapabilitiesToRoot()
		needed = 1<<unix.CAP_SYS_CHROOT | 1<<unix.CAP_SETGID | 1<<unix.CAP_SETUID
	}
	if err := keepCapabilities(needed); err != nil {
		return err
	}
	if err := landlock.V5.BestEffort().Restrict(); err != nil {
		return fmt.Errorf("landlock: %w", err)
	}
	if jail != nil {
		if err := jail.enter(); err != nil {
			return err
		}
	}
	if os.Getuid() == 0 || os.Geteuid() == 0 {
		return errors.New("the gateway would run as root")
	}
	if err := unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0); err != nil {
		return fmt.Errorf("turn off dumps: %w", err)
	}
	return nil
}

func (j *Jail) enter() error {
	if err := errors.Join(unix.Chroot(j.Root), unix.Chdir("/")); err != nil {
		return fmt.Errorf("chroot %s: %w", j.Root, err)
	}
	uid, gid := int(j.UID), int(j.GID)
	// Package syscall applies these to all threads.
	err := errors.Join(syscall.Setgroups(nil), syscall.Setresgid(gid, gid, gid), syscall.Setresuid(uid, uid, uid))
	if err != nil {
		return fmt.Errorf("become uid %d: %w", uid, err)
	}
	if held, err := capabilities(); err != nil || held == 0 || uid == 0 {
		return err
	}
	if withLibc {
		return errors.New("the securebit no-setuid-fixup is set and locked, so the gateway would keep capabilities; " +
			"take SecureBits out of the unit, or build telnetsd with CGO_ENABLED=0")
	}
	return keepCapabilities(0)
}

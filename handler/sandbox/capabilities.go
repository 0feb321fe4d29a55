package sandbox

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
	"kernel.org/pub/linux/libs/security/libcap/psx"
)

// noSetuidFixup is the securebit with which capabilities outlast a change of uid.
const noSetuidFixup = 1 << 2

// capabilities returns the permitted set of the calling thread. All threads have the same.
func capabilities() (uint64, error) {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	if err := unix.Capget(&header, &sets[0]); err != nil {
		return 0, fmt.Errorf("read capabilities: %w", err)
	}
	return uint64(sets[1].Permitted)<<32 | uint64(sets[0].Permitted), nil
}

// keepCapabilities takes every capability outside the mask from every thread,
// and empties the inheritable and ambient sets.
func keepCapabilities(mask uint32) error {
	held, err := capabilities()
	if err != nil {
		return err
	}
	kept := uint32(held) & mask
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	sets := [2]unix.CapUserData{{Permitted: kept, Effective: kept}}
	_, _, errno := psx.Syscall3(unix.SYS_CAPSET, uintptr(unsafe.Pointer(&header)), uintptr(unsafe.Pointer(&sets)), 0)
	if errno != 0 {
		return fmt.Errorf("drop capabilities: %w", errno)
	}
	return nil
}

// tieCapabilitiesToRoot has the kernel take each thread's capabilities away
// with root's uid, which a unit may have turned off. That setting can be
// locked, so the caller looks afterwards at what is left.
func tieCapabilitiesToRoot() {
	bits, err := unix.PrctlRetInt(unix.PR_GET_SECUREBITS, 0, 0, 0, 0)
	if err == nil && bits&noSetuidFixup != 0 {
		_, _, _ = psx.Syscall6(unix.SYS_PRCTL, unix.PR_SET_SECUREBITS, uintptr(bits&^noSetuidFixup), 0, 0, 0, 0)
	}
}

package sandbox

/*
#include <malloc.h>

static void use_one_arena(void) {
#ifdef M_ARENA_MAX
	mallopt(M_ARENA_MAX, 1);
#endif
}
*/
import "C"

import "golang.org/x/sys/unix"

// withLibc says that this is a build with cgo, in which the C library starts the runtime's threads.
const withLibc = true

// prepareLibc keeps glibc from opening a file in /sys, which it does to decide
// how many arenas malloc may have once there are a few threads.
func prepareLibc() { C.use_one_arena() }

// threadFlags has what glibc and musl pass to clone.
func threadFlags() []uint32 {
	const pthread = newThread | unix.CLONE_SETTLS | unix.CLONE_PARENT_SETTID | unix.CLONE_CHILD_CLEARTID
	return []uint32{pthread, pthread | unix.CLONE_DETACHED}
}

// libcAdvice has the advice with which newer versions of glibc fence a thread's stack.
func libcAdvice() []uint32 { return []uint32{unix.MADV_GUARD_INSTALL} }

// libcPermits has what pthread_create and malloc need besides. None of it reaches outside the process.
func libcPermits() []permit {
	return []permit{
		// A filter cannot see the flags of clone3. This answer makes glibc use clone.
		{call: unix.SYS_CLONE3, failWith: unix.ENOSYS},
		{call: unix.SYS_MPROTECT, argument: 2, values: []uint32{unix.PROT_NONE, unix.PROT_READ | unix.PROT_WRITE}},
		{call: unix.SYS_BRK},
		{call: unix.SYS_SET_ROBUST_LIST},
		{call: unix.SYS_RSEQ},
	}
}

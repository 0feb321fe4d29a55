package sandbox

import (
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

// A permit allows a system call: always, or when the low 32 bits of one
// argument are among the values. With failWith the call is not made, and its
// caller gets that error instead of being killed.
type permit struct {
	call     uint32
	argument uint32
	values   []uint32
	failWith unix.Errno
}

// newThread is what every way of starting a thread passes to clone.
const newThread = unix.CLONE_VM | unix.CLONE_FS | unix.CLONE_FILES | unix.CLONE_SIGHAND | unix.CLONE_SYSVSEM |
	unix.CLONE_THREAD

// permits lists what the gateway may call, with the most frequent calls first.
func permits() []permit {
	advice := []uint32{unix.MADV_DONTNEED, unix.MADV_FREE, unix.MADV_HUGEPAGE, unix.MADV_NOHUGEPAGE}
	return slices.Concat([]permit{
		{call: unix.SYS_READ},
		{call: unix.SYS_WRITE},
		{call: unix.SYS_EPOLL_PWAIT},
		{call: unix.SYS_EPOLL_CTL},
		{call: unix.SYS_PPOLL},
		{call: unix.SYS_RECVMSG},
		{call: unix.SYS_SHUTDOWN},
		{call: unix.SYS_CLOSE},
		{call: unix.SYS_FCNTL, argument: 1, values: []uint32{unix.F_GETFL}},
		{call: unix.SYS_IOCTL, argument: 1, values: []uint32{unix.TCGETS, unix.TCFLSH, unix.TIOCSWINSZ, unix.SIOCOUTQ}},
		{call: unix.SYS_GETSOCKOPT, argument: 2, values: []uint32{unix.TCP_INFO}},
		{call: unix.SYS_SETSOCKOPT, argument: 2, values: []uint32{unix.TCP_USER_TIMEOUT}},
		{call: unix.SYS_FSTATFS},

		// The Go runtime gets no executable memory, and may signal only itself.
		{call: unix.SYS_FUTEX},
		{call: unix.SYS_NANOSLEEP},
		{call: unix.SYS_SCHED_YIELD},
		{call: unix.SYS_CLOCK_GETTIME},
		{call: unix.SYS_GETRANDOM},
		{call: sysMmap, argument: 2, values: []uint32{unix.PROT_NONE, unix.PROT_READ | unix.PROT_WRITE}},
		{call: unix.SYS_MUNMAP},
		{call: unix.SYS_MADVISE, argument: 2, values: append(advice, libcAdvice()...)},
		{call: unix.SYS_CLONE, argument: 0, values: threadFlags()},
		{call: unix.SYS_GETPID},
		{call: unix.SYS_GETTID},
		{call: unix.SYS_TGKILL, argument: 0, values: []uint32{uint32(os.Getpid())}},
		{call: unix.SYS_RT_SIGACTION},
		{call: unix.SYS_RT_SIGPROCMASK},
		{call: unix.SYS_RT_SIGRETURN},
		{call: unix.SYS_SIGALTSTACK},
		{call: unix.SYS_RESTART_SYSCALL},
		{call: unix.SYS_EXIT},
		{call: unix.SYS_EXIT_GROUP},
	}, machinePermits(), libcPermits())
}

package sandbox

import (
	"fmt"
	"os"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A permit allows a system call: always, or when the low 32 bits of one
// argument are among the values.
type permit struct {
	call     uint32
	argument uint32
	values   []uint32
}

// newThread is what the Go runtime passes to clone.
const newThread = unix.CLONE_VM | unix.CLONE_FS | unix.CLONE_FILES | unix.CLONE_SIGHAND | unix.CLONE_SYSVSEM | unix.CLONE_THREAD

func permits() []permit {
	return []permit{
		// The relay, most frequent first.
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

		// The Go runtime. It gets no executable memory and signals only itself.
		{call: unix.SYS_FUTEX},
		{call: unix.SYS_NANOSLEEP},
		{call: unix.SYS_SCHED_YIELD},
		{call: unix.SYS_CLOCK_GETTIME},
		{call: unix.SYS_GETRANDOM},
		{call: unix.SYS_MMAP, argument: 2, values: []uint32{unix.PROT_NONE, unix.PROT_READ | unix.PROT_WRITE}},
		{call: unix.SYS_MUNMAP},
		{call: unix.SYS_MADVISE, argument: 2, values: []uint32{unix.MADV_DONTNEED, unix.MADV_FREE, unix.MADV_HUGEPAGE, unix.MADV_NOHUGEPAGE}},
		{call: unix.SYS_CLONE, argument: 0, values: []uint32{newThread, newThread | unix.CLONE_SETTLS}},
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
	}
}

// Offsets in struct seccomp_data. Both architectures are little-endian.
const (
	offsetCall      = 0
	offsetArch      = 4
	offsetArguments = 16
)

// compile turns the permits into classic BPF. It is written out here because a
// filter library builds tables of system call names whenever a program starts,
// and this program starts twice for each connection.
func compile(arch uint32, permits []permit) []unix.SockFilter {
	load := func(offset uint32) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: offset}
	}
	ifEqual := func(value uint32, skipIfSo, skipIfNot int) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: value, Jt: uint8(skipIfSo), Jf: uint8(skipIfNot)}
	}
	allow := unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW}
	kill := unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_KILL_PROCESS}

	program := []unix.SockFilter{load(offsetArch), ifEqual(arch, 1, 0), kill, load(offsetCall)}
	for _, p := range permits {
		var check []unix.SockFilter
		if len(p.values) > 0 {
			check = append(check, load(offsetArguments+8*p.argument))
			for i, value := range p.values {
				check = append(check, ifEqual(value, len(p.values)-i, 0))
			}
			check = append(check, kill)
		}
		program = append(program, ifEqual(p.call, 0, len(check)+1))
		program = append(append(program, check...), allow)
	}
	return append(program, kill)
}

func installFilter() error {
	var arch uint32
	switch runtime.GOARCH {
	case "amd64":
		arch = unix.AUDIT_ARCH_X86_64
	case "arm64":
		arch = unix.AUDIT_ARCH_AARCH64
	default:
		return fmt.Errorf("there is no filter for %s", runtime.GOARCH)
	}
	filter := compile(arch, permits())
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}

	// TSYNC passes both the filter and no_new_privs from this thread to the rest.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return err
	}
	thread, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_TSYNC, uintptr(unsafe.Pointer(&program)))
	if errno != 0 {
		return errno
	}
	if thread != 0 {
		return fmt.Errorf("thread %d did not take the filter", thread)
	}
	return nil
}

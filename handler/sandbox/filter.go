package sandbox

import (
	"fmt"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Offsets in struct seccomp_data. Every machine that has a filter is little-endian.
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
		const code = unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
		return unix.SockFilter{Code: code, K: value, Jt: uint8(skipIfSo), Jf: uint8(skipIfNot)}
	}
	answer := func(action uint32) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: action}
	}
	kill := answer(unix.SECCOMP_RET_KILL_PROCESS)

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
		verdict := answer(unix.SECCOMP_RET_ALLOW)
		if p.failWith != 0 {
			verdict = answer(unix.SECCOMP_RET_ERRNO | uint32(p.failWith))
		}
		program = append(program, ifEqual(p.call, 0, len(check)+1))
		program = append(append(program, check...), verdict)
	}
	return append(program, kill)
}

// auditArch has the kernel's name for each machine's way of making system calls.
var auditArch = map[string]uint32{
	"amd64":   unix.AUDIT_ARCH_X86_64,
	"arm64":   unix.AUDIT_ARCH_AARCH64,
	"arm":     unix.AUDIT_ARCH_ARM,
	"riscv64": unix.AUDIT_ARCH_RISCV64,
}

func installFilter() error {
	arch, known := auditArch[runtime.GOARCH]
	if !known {
		return fmt.Errorf("there is no filter for %s; the server runs on amd64, arm64, arm and riscv64", runtime.GOARCH)
	}
	prepareLibc()
	filter := compile(arch, permits())
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}

	// TSYNC passes both the filter and no_new_privs from this thread to the rest.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return err
	}
	thread, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_TSYNC,
		uintptr(unsafe.Pointer(&program)))
	if errno != 0 {
		return errno
	}
	if thread != 0 {
		return fmt.Errorf("thread %d did not take the filter", thread)
	}
	return nil
}

package sandbox

import "golang.org/x/sys/unix"

const sysMmap = unix.SYS_MMAP2

// machinePermits has the twins of calls that every machine may make.
func machinePermits() []permit {
	return []permit{
		{call: unix.SYS_FUTEX_TIME64},
		{call: unix.SYS_CLOCK_GETTIME64},
		{call: unix.SYS_FCNTL64, argument: 1, values: []uint32{unix.F_GETFL}},
		{call: unix.SYS_FSTATFS64},
		{call: unix.SYS_SIGRETURN},
	}
}

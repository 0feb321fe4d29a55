package sandbox

import "golang.org/x/sys/unix"

// On 32-bit ARM, Go makes the calls that take wide offsets.
const (
	sysFcntl = unix.SYS_FCNTL64
	sysMmap  = unix.SYS_MMAP2
)

// machinePermits has the twins of calls that every machine may make.
func machinePermits() []permit {
	return []permit{
		{call: unix.SYS_FUTEX_TIME64},
		{call: unix.SYS_CLOCK_GETTIME64},
		{call: unix.SYS_SIGRETURN},
	}
}

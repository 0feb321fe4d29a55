package pam

import (
	"encoding/binary"
	"io"
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// The layout of glibc's struct utmp, up to where architectures differ.
const (
	utmpLine    = 8
	utmpID      = 40
	utmpUser    = 44
	utmpSession = 336

	loginProcess = 6
	userProcess  = 7
	deadProcess  = 8

	// maxUtmpSize is room for about 40,000 entries.
	maxUtmpSize = 16 << 20
	// utmpLockWait is short because any user can lock the file.
	utmpLockWait = time.Second
)

// ClearUtmp writes the logout on a terminal line to utmp and wtmp. login writes the
// entry and leaves this to its parent. On a system without utmp it does nothing.
func ClearUtmp(line string) {
	clearUtmp("/var/run/utmp", "/var/log/wtmp", line)
}

// clearUtmp ignores errors: there is nobody to tell, and who(1) skips an entry
// whose process is gone.
func clearUtmp(utmpPath, wtmpPath, line string) {
	utmp, err := openLoginFile(utmpPath, os.O_RDWR)
	if err != nil {
		return
	}
	defer utmp.Close()
	waitFor(func() bool {
		return unix.FcntlFlock(utmp.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK}) == nil
	}, utmpLockWait)
	data, _ := io.ReadAll(io.LimitReader(utmp, maxUtmpSize))
	size := utmpSize()
	for offset := 0; offset+size <= len(data); offset += size {
		entry := data[offset : offset+size]
		kind := binary.NativeEndian.Uint16(entry)
		if (kind != userProcess && kind != loginProcess) || unix.ByteSliceToString(entry[utmpLine:utmpID]) != line {
			continue
		}
		markDead(entry)
		_, _ = utmp.WriteAt(entry, int64(offset))
		if wtmp, err := openLoginFile(wtmpPath, os.O_WRONLY|os.O_APPEND); err == nil {
			_, _ = wtmp.Write(entry)
			_ = wtmp.Close()
		}
	}
}

// openLoginFile opens only a plain file that has no other name, because on some
// hosts a group can make links and pipes in /var/log.
func openLoginFile(path string, flags int) (*os.File, error) {
	file, err := os.OpenFile(path, flags|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_NOCTTY, 0)
	if err != nil {
		return nil, err
	}
	var stat unix.Stat_t
	if unix.Fstat(int(file.Fd()), &stat) != nil || stat.Mode&unix.S_IFMT != unix.S_IFREG || stat.Nlink != 1 {
		_ = file.Close()
		return nil, unix.EINVAL
	}
	return file, nil
}

// wideUtmp says that the session and the time have 64 bits. On x86-64, riscv64
// and 32-bit ARM glibc keeps them at 32 in this file, whatever time_t is.
const wideUtmp = runtime.GOARCH == "arm64"

func utmpSize() int {
	if wideUtmp {
		return 400
	}
	return 384
}

func markDead(entry []byte) {
	binary.NativeEndian.PutUint16(entry, deadProcess)
	clear(entry[utmpUser:])
	now := time.Now().Unix()
	if wideUtmp {
		binary.NativeEndian.PutUint64(entry[utmpSession+8:], uint64(now))
	} else {
		binary.NativeEndian.PutUint32(entry[utmpSession+4:], uint32(now))
	}
}

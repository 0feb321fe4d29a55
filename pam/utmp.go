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

// ClearUtmp records the logout on a terminal line. login writes the entry and
// leaves this to its parent. A system without utmp needs nothing.
func ClearUtmp(line string) {
	clearUtmp("/var/run/utmp", "/var/log/wtmp", line)
}

// clearUtmp does its best: there is nobody to tell, and who(1) skips an entry
// whose process is gone.
func clearUtmp(utmpPath, wtmpPath, line string) {
	utmp, err := os.OpenFile(utmpPath, os.O_RDWR, 0)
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
		if wtmp, err := os.OpenFile(wtmpPath, os.O_WRONLY|os.O_APPEND, 0); err == nil {
			_, _ = wtmp.Write(entry)
			_ = wtmp.Close()
		}
	}
}

// utmpSize knows that x86-64 keeps 32-bit times in the file, and arm64 does not.
func utmpSize() int {
	if runtime.GOARCH == "arm64" {
		return 400
	}
	return 384
}

func markDead(entry []byte) {
	binary.NativeEndian.PutUint16(entry, deadProcess)
	clear(entry[utmpUser:])
	if now := time.Now().Unix(); runtime.GOARCH == "arm64" {
		binary.NativeEndian.PutUint64(entry[utmpSession+8:], uint64(now))
	} else {
		binary.NativeEndian.PutUint32(entry[utmpSession+4:], uint32(now))
	}
}

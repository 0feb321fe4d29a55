package gateway

import (
	"os"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
)

const (
	// The last quarter of the recordings' disk, or maxReserve if that is less, is a reserve.
	// One session may use no more of it than a reserveShare of what is still free, so a
	// download ends by itself while quiet sessions and new logins go on.
	maxReserve   = 1 << 30
	reserveShare = 16
	// roomInterval is how many bytes are recorded between two looks at the free space.
	roomInterval = 32 << 10
	// maxRecordedPrompt keeps a stranger from filling the disk. The banner counts.
	maxRecordedPrompt = 512 << 10
)

// A recordingFile refuses an event that would pass the profile's record_limit or what a prompt
// may record, or take the room that other sessions need. Its errors are reasons to end the session.
type recordingFile struct {
	file  *os.File
	limit int64 // zero for none
	gate  *gate // It passes single lines until the login.
	// size counts the bytes written. It was checkedAt at the last look at the free space,
	// and roomyAt at the last one that found the reserve untouched.
	size, checkedAt, roomyAt int64
}

func (f *recordingFile) Write(event []byte) (int, error) {
	f.size += int64(len(event))
	if f.limit > 0 && f.size > f.limit {
		return 0, reason.RecordLimit.Errorf("session closed because its recording has reached record_limit")
	}
	if f.size > maxRecordedPrompt && f.gate.perLine.Load() {
		return 0, reason.ProtocolError.Errorf("more than %d KiB were recorded before the login", maxRecordedPrompt>>10)
	}
	if f.size-f.checkedAt >= roomInterval {
		var disk unix.Statfs_t
		_ = unix.Fstatfs(int(f.file.Fd()), &disk) // A disk that tells no size has no reserve.
		free := disk.Bavail * uint64(disk.Bsize)
		if f.checkedAt = f.size; free >= min(disk.Blocks*uint64(disk.Bsize)/4, maxReserve) {
			f.roomyAt = f.size
		}
		if uint64(f.size-f.roomyAt) > free/reserveShare {
			return 0, unrecordable("the disk is nearly full, and what is left is kept for other sessions")
		}
	}
	if n, err := f.file.Write(event); err != nil {
		return n, unrecordable(err.Error())
	}
	return len(event), nil
}

func unrecordable(cause string) error {
	return reason.AuditFailed.Errorf("session closed because it cannot be recorded: %s", cause)
}

// record appends output to the recording, if there is one. Nil marks the end of the output.
func (r *relay) record(output []byte) error {
	if r.recording == nil {
		return nil
	}
	return r.recording.Output(output)
}

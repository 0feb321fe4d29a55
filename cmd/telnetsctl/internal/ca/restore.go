package ca

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/safepath"
)

// What the operator is told for as long as the index's Origin is not Original.
const (
	RestoredCause = "this CA was restored or copied, so its CRL may lack the revocations made after the backup"
	RestoredCure  = "run telnetsctl restore --crl FILE with the newest CRL that any server has, or with --no-crl"
)

// Origin says whether the index is the file that the CA last wrote. Once it is not, it stays so until Recover.
type Origin string

// The origins. The stamp file of an index that is not Original holds its Origin.
const (
	Original Origin = ""
	Copied   Origin = "copied"
	// LikelyCopied is judged by dates alone, for a folder from a release that wrote no stamp.
	LikelyCopied Origin = "likely copied"
)

const (
	maxStampSize = 128
	// writeDelay is the most that passes between a signature and the writing of the index that records it.
	writeDelay = 5 * time.Minute
)

// Origin tells a restored CA from the original. Nothing in a backup's content shows what has happened after it,
// so the stamp file names the very inode that the CA last wrote. A snapshot of a whole disk goes unnoticed.
func (a *Authority) Origin() Origin {
	if a.readOrigin() == Original {
		return Original
	}
	// Another command may be between the index and its stamp.
	if lock, err := a.lock(); err == nil {
		defer lock.Close()
	}
	return a.readOrigin()
}

func (a *Authority) readOrigin() Origin {
	present, born := a.indexStamp()
	data, err := safepath.Read(a.path(stampFile), safepath.Policy, maxStampSize)
	switch stamp := strings.TrimSpace(string(data)); {
	case errors.Is(err, fs.ErrNotExist):
		return a.originByDates(born)
	case stamp == present:
		return Original
	case stamp == string(LikelyCopied):
		return LikelyCopied
	}
	return Copied
}

// originByDates takes an index for a copy if its file is younger than the last thing that the CA signed.
func (a *Authority) originByDates(born time.Time) Origin {
	if _, err := a.published(); err != nil || born.Sub(a.lastSigned()) > writeDelay {
		return LikelyCopied
	}
	return Original
}

// indexStamp tells the index's file from every copy of it. An inode's number alone would be used again.
// The size tells it from an older index that was written over it, since an index only grows.
func (a *Authority) indexStamp() (stamp string, born time.Time) {
	var state unix.Statx_t
	const wanted = unix.STATX_INO | unix.STATX_SIZE | unix.STATX_BTIME | unix.STATX_CTIME
	if err := unix.Statx(unix.AT_FDCWD, a.path(indexFile), 0, wanted, &state); err != nil {
		return "unknown", time.Time{}
	}
	if state.Mask&unix.STATX_BTIME == 0 {
		state.Btime = state.Ctime
	}
	born = time.Unix(state.Btime.Sec, int64(state.Btime.Nsec))
	return fmt.Sprintf("%d %d %d", state.Ino, born.UnixNano(), state.Size), born
}

// writeStamp ignores a failure, which at worst brings a needless warning, and must not hold a CRL back.
func (a *Authority) writeStamp() {
	stamp := string(a.origin)
	if a.origin == Original {
		stamp, _ = a.indexStamp()
	}
	_ = safepath.Replace(a.path(stampFile), []byte(stamp+"\n"), 0o600)
}

// Recover takes the revocations and numbers of CRLs from ParseCRLs into the index, and publishes a CRL that
// follows them all. It returns the entries that the index did not have as revoked, and makes the index Original.
// A damaged index is set aside, and the new one starts with what was left of it.
func (a *Authority) Recover(now time.Time, crls []*x509.RevocationList) (published CRL, found []Entry, err error) {
	err = a.update(func() error {
		var warnings []string
		if a.indexIsWithheld() {
			return a.damage
		} else if a.damage != nil {
			if err := a.checkClock(now); err != nil {
				return err
			}
			warning, err := a.setIndexAside(now)
			if err != nil {
				return err
			}
			warnings = append(warnings, warning)
		}
		before := a.Entries()
		for _, signed := range crls {
			a.absorb(signed)
		}
		a.origin = Original
		published, err = a.publish(now, nil)
		published.Warnings = append(warnings, published.Warnings...)
		for i, entry := range a.index.Certificates {
			if !entry.Revoked.IsZero() && (i >= len(before) || before[i].Revoked.IsZero()) {
				found = append(found, entry)
			}
		}
		return err
	})
	return published, found, err
}

// SignedAt returns when the CA signed one of its CRLs.
func SignedAt(signed *x509.RevocationList) time.Time {
	return signed.ThisUpdate.Add(backdate)
}

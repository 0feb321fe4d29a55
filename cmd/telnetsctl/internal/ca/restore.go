package ca

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/safepath"
)

// What the operator is told for as long as Restored is true.
const (
	RestoredCause = "this CA was restored or copied, so its CRL may lack the revocations made after the backup"
	RestoredCure  = "run telnetsctl restore --crl FILE with the newest CRL that any server has, or with --no-crl"
)

const (
	// restoredStamp is the stamp of an index that Recover has not yet confirmed.
	restoredStamp = "restored\n"
	maxStampSize  = 128
	// writeDelay is the most that passes between a signature and the writing of the index that records it.
	writeDelay = 5 * time.Minute
)

// Restored reports whether the index is a copy, such as a backup, that Recover has not confirmed since.
// Nothing in a backup's content shows what has happened after it, so the stamp file names the
// very inode that this package last wrote. A snapshot of the whole file system goes unnoticed.
func (a *Authority) Restored() bool {
	if !a.looksRestored() {
		return false
	}
	// Another command may be between the index and its stamp.
	if lock, err := a.lock(); err == nil {
		defer lock.Close()
	}
	return a.looksRestored()
}

func (a *Authority) looksRestored() bool {
	present, born := a.indexStamp()
	stamp, err := safepath.Read(a.path(stampFile), safepath.Policy, maxStampSize)
	if !errors.Is(err, fs.ErrNotExist) {
		return err != nil || string(stamp) != present
	}
	// Earlier releases wrote no stamp. Their index is a copy if it is younger than the last thing that the CA signed.
	inPlace, err := a.published()
	if err != nil {
		return true
	}
	last := inPlace.ThisUpdate
	for _, entry := range a.index.Certificates {
		if entry.NotBefore.After(last) {
			last = entry.NotBefore
		}
	}
	return born.Sub(last) > backdate+writeDelay
}

// indexStamp tells the index's file from every copy of it. An inode's number alone would be used again.
func (a *Authority) indexStamp() (stamp string, born time.Time) {
	var state unix.Statx_t
	const wanted = unix.STATX_INO | unix.STATX_BTIME | unix.STATX_CTIME
	if err := unix.Statx(unix.AT_FDCWD, a.path(indexFile), 0, wanted, &state); err != nil {
		return "unknown\n", time.Time{}
	}
	if state.Mask&unix.STATX_BTIME == 0 {
		state.Btime = state.Ctime
	}
	born = time.Unix(state.Btime.Sec, int64(state.Btime.Nsec))
	return fmt.Sprintf("%d %d\n", state.Ino, born.UnixNano()), born
}

// writeStamp ignores a failure, which at worst brings a needless warning, and must not hold a CRL back.
func (a *Authority) writeStamp() {
	stamp := restoredStamp
	if !a.restored {
		stamp, _ = a.indexStamp()
	}
	_ = safepath.Replace(a.path(stampFile), []byte(stamp), 0o600)
}

// Recover takes the revocations and numbers of CRLs from ParseCRLs into the index, and publishes a CRL that
// follows them all. It returns the entries that the index did not have as revoked. Restored is false afterwards.
func (a *Authority) Recover(now time.Time, crls []*x509.RevocationList) (published CRL, found []Entry, err error) {
	err = a.update(func() error {
		before := a.Entries()
		for _, signed := range crls {
			a.absorb(signed)
		}
		a.restored = false
		published, err = a.publish(now, nil)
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

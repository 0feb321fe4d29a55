package watch

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/conf/safepath"
)

const (
	// clockTick covers the coarse clock that stamps files.
	clockTick = 20 * time.Millisecond
	// Files count as written once they have been left alone for stillness. The
	// wait for that ends after maxRestless, or after maxOpen if a program has one
	// of them open for writing.
	stillness   = 750 * time.Millisecond
	maxRestless = 3 * time.Second
	maxOpen     = 30 * time.Second
)

// Stamp sums up the states of the files. It is empty if one changed after, or
// just before, the time when the first was taken: a second change within the same
// tick of the clock would not show.
func Stamp(sources []conf.Source, taken time.Time) string {
	from, to := taken.Add(-clockTick).UnixNano(), time.Now().Add(clockTick).UnixNano()
	sum := sha256.New()
	var state []byte
	for _, s := range sources {
		if from < s.Changed && s.Changed < to {
			return ""
		}
		state = append(state[:0], s.Path...)
		for _, n := range [...]uint64{0, s.Device, s.Inode, s.Size, uint64(s.Changed)} {
			state = binary.BigEndian.AppendUint64(state, n)
		}
		sum.Write(state)
	}
	return hex.EncodeToString(sum.Sum(nil)[:16])
}

// present returns the same files as they are now.
func present(sources []conf.Source) []conf.Source {
	now := make([]conf.Source, len(sources))
	for i, s := range sources {
		now[i] = conf.Examine(s.Path)
	}
	return now
}

func presentStamp(sources []conf.Source, clock Clock) string {
	taken := clock.Now()
	return Stamp(present(sources), taken)
}

func pathsOf(sources []conf.Source) []string {
	paths := make([]string, len(sources))
	for i, s := range sources {
		paths[i] = s.Path
	}
	return paths
}

// settle waits for whoever is writing the files. Half of a file can be a valid
// configuration that lacks someone's rule.
func settle(sources []conf.Source, clock Clock) {
	for start := clock.Now(); clock.Now().Sub(start) < maxOpen; {
		before := present(sources)
		<-clock.After(stillness)
		still := slices.Equal(before, present(sources)) || clock.Now().Sub(start) >= maxRestless
		if still && !slices.ContainsFunc(pathsOf(sources), openForWriting) {
			return
		}
	}
}

// openForWriting asks for a read lease, which the kernel denies to a file that
// has a writer. Closing the file gives the lease up.
func openForWriting(path string) bool {
	file, err := safepath.Open(path, safepath.Policy, safepath.NoLimit)
	if err != nil {
		return false
	}
	defer file.Close()
	_, err = unix.FcntlInt(uintptr(file.Fd()), unix.F_SETLEASE, unix.F_RDLCK)
	return errors.Is(err, unix.EAGAIN)
}

package watch

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/conf/safepath"
	"telnetsd/handler/registry"
)

const (
	// clockTick covers the coarse clock that stamps files.
	clockTick = 20 * time.Millisecond
	// An edit counts as finished once the files have been left alone for stillness.
	// Until then a refusal ends a session only if every read has agreed on it for
	// maxRestless, or for maxOpen while a program has one of the files open for writing.
	stillness   = 750 * time.Millisecond
	maxRestless = 10 * time.Second
	maxOpen     = 25 * time.Second
	// maxExamine bounds the wait for a file's metadata, which only prompts a read.
	maxExamine = time.Second
)

// Stamp sums up the states of the files. It is empty if one changed after, or
// just before, the time when the first was taken: a second change within the same
// tick of the clock would not show.
func Stamp(sources []conf.Source, taken time.Time) string {
	from, to := taken.Add(-clockTick).UnixNano(), time.Now().Add(clockTick).UnixNano()
	sum := sha256.New()
	for _, s := range sources {
		if from < s.Changed && s.Changed < to {
			return ""
		}
		fmt.Fprintln(sum, s.Path, s.Device, s.Inode, s.Size, s.Changed)
	}
	return hex.EncodeToString(sum.Sum(nil)[:16])
}

// Changed reports whether files are no longer in the state in which they were read. It costs
// one stat call for each. Stamp tells whether they were too new for that to be sure.
func Changed(sources []conf.Source) bool {
	same, _ := safepath.Within(maxExamine, "the configuration's files", func() (bool, error) {
		return !slices.ContainsFunc(sources, func(s conf.Source) bool { return s != conf.Examine(s.Path) }), nil
	})
	return !same
}

// pathsOf returns the paths of the files that a decision may read, sorted.
func pathsOf(sources []conf.Source, authorities []registry.Authority) []string {
	var paths []string
	for _, s := range sources {
		paths = append(paths, s.Path)
	}
	for _, a := range authorities {
		paths = append(append(paths, a.Certificate), a.CRLs...)
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

// examine bounds a look at a file's metadata. The rule files of a folder share one bound.
// The name differs from the path, so that a look that gives up does not fail a slower read.
func examine[T any](path string, look func() (T, error)) (T, error) {
	if filepath.Ext(path) == ".hcl" {
		path = filepath.Dir(path) + "/*.hcl"
	}
	return safepath.Within(maxExamine, "the metadata of "+path, look)
}

// fileState holds of each file what only an account that may write it can change. That
// leaves out the ctime, which anyone who can reach a file can move.
type fileState map[string]fileVersion

// fileVersion is zero for a file that is missing or does not answer.
type fileVersion struct {
	inode          uint64
	size, modified int64
}

func stateOf(paths []string) fileState {
	state := make(fileState, len(paths))
	for _, path := range paths {
		state[path], _ = examine(path, func() (fileVersion, error) {
			var info unix.Stat_t
			err := unix.Stat(path, &info)
			return fileVersion{info.Ino, info.Size, info.Mtim.Nano()}, err
		})
	}
	return state
}

// differs compares the files that both states have. One that comes or goes shows in its folder.
func (s fileState) differs(other fileState) bool {
	for path, version := range s {
		if otherVersion, found := other[path]; found && version != otherVersion {
			return true
		}
	}
	return false
}

// patience returns how long a refusal must have lasted to end a session, given the state
// of the files before they were read, and whether they had been still until then.
func patience(paths []string, before fileState, still bool) time.Duration {
	switch {
	case slices.ContainsFunc(paths, openForWriting):
		return maxOpen
	case !still || stateOf(paths).differs(before):
		return maxRestless
	}
	return 0
}

// openForWriting asks for a read lease, which the kernel denies to a file that
// has a writer. Closing the file gives the lease up.
func openForWriting(path string) bool {
	_, err := examine(path, func() (int, error) {
		file, err := safepath.Open(path, safepath.Policy, safepath.NoLimit)
		if err != nil {
			return 0, err
		}
		defer file.Close()
		return unix.FcntlInt(uintptr(file.Fd()), unix.F_SETLEASE, unix.F_RDLCK)
	})
	return errors.Is(err, unix.EAGAIN)
}

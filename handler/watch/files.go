package watch

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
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
	// pollInterval applies where inotify cannot be had, and while a load fails.
	pollInterval = 2 * time.Second
	// maxLinks is the kernel's own bound on a chain of symbolic links.
	maxLinks = 40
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

func presentStamp(sources []conf.Source) string {
	taken := time.Now()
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
func settle(sources []conf.Source) {
	for start := time.Now(); time.Since(start) < maxOpen; {
		before := present(sources)
		time.Sleep(stillness)
		still := slices.Equal(before, present(sources)) || time.Since(start) >= maxRestless
		if still && !slices.ContainsFunc(pathsOf(sources), openForWriting) {
			return
		}
	}
}

// openForWriting asks for a read lease, which the kernel denies to a file that
// has a writer. Closing the file gives the lease up.
func openForWriting(path string) bool {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	_, err = unix.FcntlInt(uintptr(fd), unix.F_SETLEASE, unix.F_RDLCK)
	return errors.Is(err, unix.EAGAIN)
}

// A notifier wakes when one of the files may have changed.
type notifier struct {
	events   *os.File
	complete bool
}

func notifyOn(paths []string) notifier {
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return notifier{}
	}
	n := notifier{events: os.NewFile(uintptr(fd), "inotify"), complete: true}
	const naming = unix.IN_CREATE | unix.IN_DELETE | unix.IN_MOVE | unix.IN_MOVE_SELF | unix.IN_DELETE_SELF
	add := func(path string, events uint32) {
		_, err := unix.InotifyAddWatch(fd, path, events|unix.IN_MASK_ADD)
		n.complete = n.complete && (err == nil || errors.Is(err, unix.ENOENT))
	}
	for _, path := range paths {
		add(path, naming|unix.IN_MODIFY|unix.IN_ATTRIB)
	}
	// The first path is the lock file, whose folder is busy and never changes it.
	for _, path := range paths[1:] {
		for _, folder := range namingFolders(path) {
			add(folder, naming)
		}
	}
	return n
}

// namingFolders lists where a change can make path mean another file: the folder
// that holds it, or would, and each one that holds a symbolic link on the way.
func namingFolders(path string) (folders []string) {
	at, rest := "/", strings.Split(path, "/")
	for links := 0; len(rest) > 0 && links < maxLinks; {
		next := filepath.Join(at, rest[0])
		rest = rest[1:]
		target, err := os.Readlink(next)
		switch {
		case err == nil:
			folders, rest, links = append(folders, at), append(strings.Split(target, "/"), rest...), links+1
			if filepath.IsAbs(target) {
				at = "/"
			}
		case len(rest) == 0 || !errors.Is(err, unix.EINVAL):
			return append(folders, at)
		default:
			at = next
		}
	}
	return folders
}

func (n notifier) wait() {
	if n.events == nil {
		time.Sleep(pollInterval)
		return
	}
	if !n.complete {
		_ = n.events.SetReadDeadline(time.Now().Add(pollInterval))
	}
	_, _ = n.events.Read(make([]byte, unix.SizeofInotifyEvent+unix.NAME_MAX+1)) // any outcome means "look again"
}

func (n notifier) close() { _ = n.events.Close() }

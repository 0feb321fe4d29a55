package watch

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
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

// Stamp sums up the state of the files. It is empty if one has changed since
// readAt, for what was read then may differ from what is there.
func Stamp(paths []string, readAt time.Time) string {
	sum := sha256.New()
	for _, path := range paths {
		var link unix.Stat_t
		_ = unix.Lstat(path, &link) // zero when absent
		file := link
		if link.Mode&unix.S_IFMT == unix.S_IFLNK {
			_ = unix.Stat(path, &file)
		}
		for _, changed := range []time.Time{time.Unix(file.Ctim.Unix()), time.Unix(link.Ctim.Unix())} {
			if changed.After(readAt.Add(-clockTick)) && changed.Before(time.Now().Add(clockTick)) {
				return ""
			}
		}
		fmt.Fprintln(sum, path, file.Dev, file.Ino, file.Size, file.Ctim.Nano())
	}
	return hex.EncodeToString(sum.Sum(nil)[:16])
}

// settle waits for whoever is writing the files. Half of a file can be a valid
// configuration that lacks someone's rule.
func settle(paths []string) {
	for start := time.Now(); time.Since(start) < maxOpen; {
		since := time.Now()
		time.Sleep(stillness)
		still := Stamp(paths, since) != "" || time.Since(start) >= maxRestless
		if still && !slices.ContainsFunc(paths, openForWriting) {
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

package watch

import (
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"telnetsd/conf/safepath"
)

const (
	// naming is what can make a name in a folder mean another file, or an unsafe one.
	naming = unix.IN_CREATE | unix.IN_DELETE | unix.IN_MOVE | unix.IN_ATTRIB | unix.IN_MOVE_SELF | unix.IN_DELETE_SELF
	// anyName stands for every entry of a folder. No name can have a slash.
	anyName = "/"
)

// A notifier tells when one of some paths may have changed. It watches every
// folder on the way to each, for the one name that matters there.
type notifier struct {
	// changed is closed at the first event.
	changed chan struct{}
	// complete is false if the kernel has run out of instances or watches, or a path does not answer.
	complete bool

	fd     int
	events *os.File
	wanted map[interest]bool
}

// interest is a name in a watched folder.
type interest struct {
	watch int
	name  string
}

// notifyOn watches the content of files and folders, and the mere presence of markers.
func notifyOn(files, markers []string) *notifier {
	n := &notifier{changed: make(chan struct{}), wanted: map[interest]bool{}}
	var err error
	n.fd, err = unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return n
	}
	n.events, n.complete = os.NewFile(uintptr(n.fd), "inotify"), true
	listed := map[string]bool{}
	for _, path := range files {
		covered := listed[filepath.Dir(path)]
		n.take(path, func(w *watches) {
			// Every entry of a watched folder is covered, which spares a walk for each
			// file in conf.d. Only a link can lead out of it.
			if !covered || isLink(path) {
				w.addTrail(path)
			}
			w.add(path, anyName, naming|unix.IN_MODIFY)
		})
		listed[path] = true
	}
	for _, path := range markers {
		n.take(path, func(w *watches) { w.addTrail(path) })
	}
	go n.listen()
	return n
}

// take adds the watches for one path, unless that does not answer.
func (n *notifier) take(path string, add func(*watches)) {
	w, err := examine(path, func() (w watches, _ error) {
		w.fd = n.fd
		add(&w)
		return w, w.exhausted
	})
	n.complete = n.complete && err == nil
	for _, interest := range w.added {
		n.wanted[interest] = true
	}
}

func isLink(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode()&os.ModeSymlink != 0
}

// watches is what has been added to an inotify instance for one path.
type watches struct {
	fd        int
	added     []interest
	exhausted error // the kernel has run out of watches
}

func (w *watches) addTrail(path string) {
	for _, step := range safepath.Trail(path) {
		w.add(step.Folder, step.Name, naming)
	}
}

func (w *watches) add(path, name string, events uint32) {
	watch, err := unix.InotifyAddWatch(w.fd, path, events|unix.IN_MASK_ADD)
	switch {
	case err == nil:
		w.added = append(w.added, interest{watch, name})
	case errors.Is(err, unix.ENOSPC), errors.Is(err, unix.ENOMEM):
		w.exhausted = err
	}
	// A file that is missing shows in its folder, and a folder that we may not
	// read is left to the regular round.
}

func (n *notifier) listen() {
	defer close(n.changed)
	buffer := make([]byte, 4096)
	for {
		size, err := n.events.Read(buffer)
		if err != nil || n.matters(buffer[:size]) {
			return
		}
	}
}

// matters reports whether any of the events is for a wanted name. One without a
// name is about a watched file itself, or says that events were lost.
func (n *notifier) matters(events []byte) bool {
	for len(events) >= unix.SizeofInotifyEvent {
		watch := int(int32(binary.NativeEndian.Uint32(events)))
		end := unix.SizeofInotifyEvent + int(binary.NativeEndian.Uint32(events[12:]))
		name := unix.ByteSliceToString(events[unix.SizeofInotifyEvent:end])
		if name == "" || n.wanted[interest{watch, name}] || n.wanted[interest{watch, anyName}] {
			return true
		}
		events = events[end:]
	}
	return false
}

func (n *notifier) close() { _ = n.events.Close() }

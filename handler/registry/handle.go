package registry

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
)

// Handle is a monitor's hold on its own files. It is safe for concurrent use.
// No method waits for the state folder without a bound, and Entry and Renewals not at all.
type Handle struct {
	stateDir string
	entry    atomic.Pointer[Entry]
	request  atomic.Pointer[reason.Error]
	renewals chan Renewal

	mu         sync.Mutex
	file, pipe *os.File // nil while the connection is not listed
	unlisted   *os.File // the lock that tells Incomplete so
	written    *Entry   // the last line of file
	removed    bool
}

// Register adds a connection. A lack of room is no error, since the operator needs a
// login to make some; Listed is then false.
func Register(stateDir string, entry Entry) (*Handle, error) {
	h := &Handle{stateDir: stateDir, renewals: make(chan Renewal, 1)}
	h.entry.Store(&entry)
	if err := h.withFiles(h.list); err != nil && !noRoom(err) {
		h.Remove()
		return nil, err
	}
	return h, nil
}

// withFiles runs do while it holds h.mu, and waits for both for a bounded time.
func (h *Handle) withFiles(do func() error) error {
	_, err := safepath.Within(safepath.MaxWait, h.stateDir, func() (bool, error) {
		h.mu.Lock()
		defer h.mu.Unlock()
		return true, do()
	})
	return err
}

// Update replaces what the registry says of the connection. If the state folder has no
// room or does not answer, that is no error here either.
func (h *Handle) Update(entry Entry) error {
	if reflect.DeepEqual(h.entry.Swap(&entry), &entry) {
		return nil // A stranger can prompt any number of updates, so those must not grow the file.
	}
	err := h.withFiles(func() error {
		if h.file == nil {
			return nil
		}
		err := h.write()
		if noRoom(err) {
			return h.list() // A new file needs room for the last line only.
		}
		return err
	})
	if noRoom(err) || errors.Is(err, safepath.ErrNoAnswer) {
		return nil
	}
	return err
}

// write appends the entry to the file.
func (h *Handle) write() error {
	entry := h.entry.Load()
	err := json.NewEncoder(h.file).Encode(entry)
	h.written = entry
	return err
}

// Entry returns what was last given to Register or Update.
func (h *Handle) Entry() Entry { return *h.entry.Load() }

// Path returns where the connection's file belongs.
func (h *Handle) Path() string { return filepath.Join(h.stateDir, Folder, h.Entry().Connection) }

// Listed reports whether Entries would find the connection, and End reach it.
func (h *Handle) Listed() bool { return h.withFiles(h.checkListed) == nil }

// checkListed fails unless both files are in place and up to date. It also fails once the
// state folder has become unsafe, because nobody will read it then.
func (h *Handle) checkListed() error {
	if h.file == nil || !reflect.DeepEqual(h.written, h.entry.Load()) || !InPlace(h.file) || !InPlace(h.pipe) {
		return ErrNoSession
	}
	folder, err := openFolder(h.stateDir, 0)
	folder.Close()
	return err
}

// InPlace reports whether an open file is still the one that its name leads to.
func InPlace(file *os.File) bool {
	there, err := os.Lstat(file.Name())
	held, heldErr := file.Stat()
	return err == nil && heldErr == nil && os.SameFile(there, held)
}

// Relist puts the connection back if one of its files has been deleted, or it has had
// no usable folder so far. It reports whether the connection is listed now.
func (h *Handle) Relist() bool {
	err := h.withFiles(func() error {
		if err := h.checkListed(); err == nil || h.removed {
			return err
		}
		return h.list()
	})
	return err == nil
}

// list makes the connection's files anew or, failing that, marks it as unlisted.
func (h *Handle) list() error {
	earlier := h.unlisted
	defer earlier.Close()
	h.unlist()
	h.unlisted = nil
	err := h.createFiles()
	if err != nil {
		h.unlist()
		h.unlisted = markUnlisted(h.stateDir)
	}
	return err
}

// createFiles makes the pipe first, so that whoever finds the entry can reach the monitor.
func (h *Handle) createFiles() error {
	folder, err := openFolder(h.stateDir, 0o700)
	if err != nil {
		return err
	}
	defer folder.Close()
	entry := h.Entry()
	remove(folder, entry.Connection) // Files may be left from when the folder was unsafe.
	if err := unix.Mkfifoat(folder.Fd(), entry.Connection+pipeSuffix, 0o600); err != nil {
		return stateFault(err)
	}
	// As a writer of its own pipe, the monitor never reads the end of it.
	h.pipe, err = folder.OpenFile(entry.Connection+pipeSuffix, unix.O_RDWR|unix.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	go h.listen(h.pipe)
	h.file, err = folder.OpenFile(entry.Connection, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	return errors.Join(lock(h.pipe), lock(h.file), h.write())
}

// lock avoids File.Fd, which would take a pipe out of the runtime's poller.
func lock(file *os.File) error {
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	failure := raw.Control(func(fd uintptr) {
		err = unix.FcntlFlock(fd, unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK})
	})
	return errors.Join(failure, err)
}

// unlist deletes and closes the connection's files.
func (h *Handle) unlist() {
	if folder, err := openFolder(h.stateDir, 0); err == nil {
		remove(folder, h.Entry().Connection)
		folder.Close()
	}
	// The file may live on under another name. If it kept its entry once it is
	// unlocked, Sweep would report this monitor as killed. A nil file ignores these calls.
	_, _, _ = h.file.Truncate(0), h.file.Close(), h.pipe.Close()
	h.file, h.pipe = nil, nil
}

// Remove takes the connection off the list for good.
func (h *Handle) Remove() {
	_ = h.withFiles(func() error { // Sweep removes whatever stays.
		h.unlist()
		h.removed = true
		return h.unlisted.Close()
	})
}

package registry

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
)

// Handle is a monitor's hold on its own files. It is safe for concurrent use.
// Entry, EndRequest and Renewals never wait for the state folder.
type Handle struct {
	stateDir string
	entry    atomic.Pointer[Entry]
	request  atomic.Pointer[reason.Error]
	renewals chan Renewal

	mu         sync.Mutex
	file, pipe *os.File // nil while the connection is not listed
	unlisted   *os.File // the lock that tells Incomplete so
	removed    bool
}

// Register adds a connection. A lack of room is no error, since the operator needs a
// login to make some; Listed is then false.
func Register(stateDir string, entry Entry) (*Handle, error) {
	h := &Handle{stateDir: stateDir, renewals: make(chan Renewal, 1)}
	h.entry.Store(&entry)
	if err := h.list(); err != nil && !noRoom(err) {
		h.Remove()
		return nil, err
	}
	return h, nil
}

// Update replaces what the registry says of the connection. A lack of room is no
// error here either.
func (h *Handle) Update(entry Entry) error {
	h.entry.Store(&entry)
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.file == nil {
		return nil
	}
	err := json.NewEncoder(h.file).Encode(entry)
	if noRoom(err) {
		_ = h.list() // A new file needs room for the last line only.
		return nil
	}
	return err
}

// Entry returns what was last given to Register or Update.
func (h *Handle) Entry() Entry { return *h.entry.Load() }

// Path returns where the connection's file belongs.
func (h *Handle) Path() string { return filepath.Join(h.stateDir, Folder, h.Entry().Connection) }

// Listed reports whether Entries would find the connection, and End reach it.
func (h *Handle) Listed() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.inFolder()
}

// inFolder reports whether both files are in place in the state folder. It is false once
// that folder has become unsafe, because nobody will read it then. h.mu must be held.
func (h *Handle) inFolder() bool {
	if h.file == nil || !InPlace(h.file) || !InPlace(h.pipe) {
		return false
	}
	folder, err := openFolder(h.stateDir, 0)
	folder.Close()
	return err == nil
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
	h.mu.Lock()
	defer h.mu.Unlock()
	return !h.removed && (h.inFolder() || h.list() == nil)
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
	return errors.Join(lock(h.pipe), lock(h.file), json.NewEncoder(h.file).Encode(entry))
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
	h.mu.Lock()
	defer h.mu.Unlock()
	h.unlist()
	_ = h.unlisted.Close()
	h.removed = true
}

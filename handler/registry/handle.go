package registry

import (
	"encoding/json"
	"os"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
)

// maxRequest bounds a request to end.
const maxRequest = 1 << 20

// Handle is a monitor's hold on its own file. It is safe for concurrent use.
type Handle struct {
	stateDir string

	mu      sync.Mutex
	entry   Entry
	file    *os.File
	onDisk  bool
	removed bool
}

// Register adds a connection.
func Register(stateDir string, entry Entry) (*Handle, error) {
	h := &Handle{stateDir: stateDir, entry: entry}
	if err := h.store(); err != nil {
		return nil, err
	}
	return h, nil
}

// Update replaces what the registry says of the connection.
func (h *Handle) Update(entry Entry) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.entry = entry
	err := json.NewEncoder(h.file).Encode(entry)
	if !noRoom(err) {
		return err
	}
	h.unlink()
	return h.storeInMemory()
}

// Entry returns what was last given to Register or Update.
func (h *Handle) Entry() Entry {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.entry
}

// Path returns where the connection's file belongs.
func (h *Handle) Path() string { return filepath.Join(h.stateDir, Folder, h.Entry().Connection) }

// Listed reports whether Entries would find the connection.
func (h *Handle) Listed() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.inFolder()
}

// inFolder reports whether the file is in place in the state folder. It is false once
// that folder has become unsafe, because nobody will read it then. h.mu must be held.
func (h *Handle) inFolder() bool {
	if !h.onDisk || !InPlace(h.file) {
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

// Relist puts the connection back if its file has been deleted, or has had no
// usable folder so far. It reports whether the connection is listed now.
func (h *Handle) Relist() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.removed {
		return false
	}
	if h.inFolder() {
		return true
	}
	h.unlink() // An emptied file may be left from when the folder was unsafe.
	if h.store() != nil {
		_ = h.storeInMemory() // The session is watched all the same.
	}
	return h.inFolder()
}

// store writes the entry to a new file, which is in memory if the folder has no room.
func (h *Handle) store() error {
	err := h.storeOnDisk()
	if noRoom(err) {
		return h.storeInMemory()
	}
	return err
}

func (h *Handle) storeOnDisk() error {
	folder, err := openFolder(h.stateDir, 0o700)
	if err != nil {
		return err
	}
	defer folder.Close()
	file, err := folder.OpenFile(h.entry.Connection, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	if err := h.adopt(file, true); err != nil {
		_ = folder.Remove(h.entry.Connection)
		return err
	}
	return nil
}

func (h *Handle) storeInMemory() error {
	name := memoryName(h.stateDir)
	fd, err := unix.MemfdCreate(name, unix.MFD_CLOEXEC)
	if err != nil {
		return os.NewSyscallError("memfd_create", err)
	}
	return h.adopt(os.NewFile(uintptr(fd), name), false)
}

// adopt locks and fills a new file, which then takes the place of the old.
func (h *Handle) adopt(file *os.File, onDisk bool) error {
	err := unix.FcntlFlock(file.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK})
	if err == nil {
		err = json.NewEncoder(file).Encode(h.entry)
	}
	if err != nil {
		_ = file.Close()
		return err
	}
	if h.file != nil {
		// The old file may live on under another name. If it kept its entry once it
		// is unlocked, Sweep would report this monitor as killed.
		_ = h.file.Truncate(0)
		_ = h.file.Close()
	}
	h.file, h.onDisk = file, onDisk
	return nil
}

// EndRequest returns the reason that was given to End, or nil if there was no
// room to leave it.
func (h *Handle) EndRequest() *reason.Error {
	var why reason.Error
	data, err := safepath.Read(h.Path()+endSuffix, safepath.Policy, maxRequest)
	if err == nil && json.Unmarshal(data, &why) == nil {
		return &why
	}
	return nil
}

// Remove takes the connection off the list for good.
func (h *Handle) Remove() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.unlink()
	_ = h.file.Close()
	h.onDisk, h.removed = false, true
}

func (h *Handle) unlink() {
	if folder, err := openFolder(h.stateDir, 0); err == nil {
		_ = folder.Remove(h.entry.Connection) // Sweep removes whatever stays.
		_ = folder.Remove(h.entry.Connection + endSuffix)
		folder.Close()
	}
}

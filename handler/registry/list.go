package registry

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/safepath"
)

const (
	// maxFileSize holds a few entries with the largest chain a client may send.
	maxFileSize = 1 << 20
	// maxEntries bounds the files of the folder, far above any limit on processes.
	maxEntries = 1 << 20
	// strayAge is the age from which a file that holds no entry is taken to be
	// abandoned. A younger one may still be being written.
	strayAge = time.Minute
)

// List returns the sessions that have been launched, oldest first.
func List(stateDir string) ([]Session, error) {
	entries, err := All(stateDir)
	sessions := []Session{}
	for _, entry := range entries {
		if entry.Launched {
			sessions = append(sessions, entry.Session)
		}
	}
	slices.SortFunc(sessions, func(a, b Session) int { return a.Started.Compare(b.Started) })
	return sessions, err
}

// All returns every open connection, including those for which the folder had no room.
func All(stateDir string) ([]Entry, error) {
	entries, err := Entries(stateDir)
	for _, entry := range inMemory(stateDir) {
		if !slices.ContainsFunc(entries, func(e Entry) bool { return e.Connection == entry.Connection }) {
			entries = append(entries, entry)
		}
	}
	return entries, err
}

// Entries returns every open connection that has a file in the folder.
func Entries(stateDir string) ([]Entry, error) {
	var entries []Entry
	err := eachFile(stateDir, func(folder *safepath.Folder, name string) error {
		if !isID(name) {
			return nil
		}
		entry, err := readLive(folder.OpenFile(name, unix.O_RDONLY, 0))
		if err == nil {
			entries = append(entries, entry)
		} else if !errors.Is(err, ErrNoSession) {
			return err
		}
		return nil
	})
	return entries, err
}

// find returns one open connection. The folder is nil if state_dir has none yet.
func find(folder *safepath.Folder, stateDir, id string) (Entry, error) {
	if folder != nil {
		if entry, err := readLive(folder.OpenFile(id, unix.O_RDONLY, 0)); !errors.Is(err, ErrNoSession) {
			return entry, err
		}
	}
	for _, entry := range inMemory(stateDir) {
		if entry.Connection == id {
			return entry, nil
		}
	}
	return Entry{}, ErrNoSession
}

// Sweep removes what killed monitors left, and calls found once for each of
// their connections, however many processes sweep at the same time.
func Sweep(stateDir string, found func(Entry)) error {
	return eachFile(stateDir, func(folder *safepath.Folder, name string) error {
		if isID(strings.TrimSuffix(name, endSuffix)) {
			sweepFile(folder, name, found)
		}
		return nil
	})
}

func sweepFile(folder *safepath.Folder, name string, found func(Entry)) {
	file, err := folder.OpenFile(name, unix.O_RDWR, 0)
	if err != nil {
		return
	}
	defer file.Close()
	if isLocked(file) {
		return
	}
	entry, ok := lastEntry(file)
	info, err := file.Stat()
	if !ok && (err != nil || time.Since(info.ModTime()) < strayAge) {
		return
	}
	// Only one remover succeeds, be it the monitor itself or a sweeper.
	if folder.Remove(name) == nil && ok {
		found(entry)
	}
}

// eachFile visits every file of the folder, and returns the last error.
func eachFile(stateDir string, visit func(folder *safepath.Folder, name string) error) error {
	folder, err := openFolder(stateDir, 0)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	defer folder.Close()
	names, err := folder.List(maxEntries)
	slices.Sort(names)
	for _, name := range names {
		err = cmp.Or(visit(folder, name), err)
	}
	return err
}

// readLive returns the entry in a file that its monitor still has locked, or else
// ErrNoSession. It takes the results of the call that opens the file, and closes it.
func readLive(file *os.File, err error) (Entry, error) {
	if errors.Is(err, os.ErrNotExist) {
		return Entry{}, ErrNoSession
	}
	if err != nil {
		return Entry{}, err
	}
	defer file.Close()
	if entry, ok := lastEntry(file); ok && isLocked(file) {
		return entry, nil
	}
	return Entry{}, ErrNoSession
}

// lastEntry decodes the last whole line of a file, and reports whether it is an entry.
func lastEntry(file *os.File) (Entry, bool) {
	data, _ := io.ReadAll(io.LimitReader(file, maxFileSize)) // After an error, the whole lines still count.
	data = data[:max(bytes.LastIndexByte(data, '\n'), 0)]
	var entry Entry
	err := json.Unmarshal(data[bytes.LastIndexByte(data, '\n')+1:], &entry)
	return entry, err == nil && entry.PID > 1
}

// isLocked reports whether a monitor holds the file. It is true if that cannot be told.
func isLocked(file *os.File) bool {
	probe := unix.Flock_t{Type: unix.F_WRLCK}
	return unix.FcntlFlock(file.Fd(), unix.F_OFD_GETLK, &probe) != nil || probe.Type != unix.F_UNLCK
}

func isID(name string) bool {
	return name != "" && strings.Trim(name, "0123456789abcdef") == ""
}

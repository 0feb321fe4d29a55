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
	// maxTail is how much of the end of a file is read. It holds a few entries with the largest chain.
	maxTail = 1 << 20
	// maxEntries bounds the files of the folder, far above any limit on processes.
	maxEntries = 1 << 20
	// strayAge is the age from which a file that holds no entry is taken to be
	// abandoned. A younger one may still be being written.
	strayAge = time.Minute
)

// List returns the sessions that have been launched, oldest first.
func List(stateDir string) ([]Session, error) {
	entries, err := Entries(stateDir)
	sessions := []Session{}
	for _, entry := range entries {
		if entry.Launched {
			sessions = append(sessions, entry.Session)
		}
	}
	slices.SortFunc(sessions, func(a, b Session) int { return a.Started.Compare(b.Started) })
	return sessions, err
}

// All is Entries.
//
// Deprecated: Use Entries.
func All(stateDir string) ([]Entry, error) { return Entries(stateDir) }

// Entries returns every open connection that is listed. See Incomplete.
func Entries(stateDir string) ([]Entry, error) {
	var entries []Entry
	err := eachFile(stateDir, func(folder *safepath.Folder, name string) error {
		if !isID(name) {
			return nil
		}
		entry, err := readLive(folder, name)
		if err == nil {
			entries = append(entries, entry)
		} else if !errors.Is(err, ErrNoSession) {
			return err
		}
		return nil
	})
	return entries, err
}

// Sweep removes what killed monitors left, and calls found once for each of
// their connections, however many processes sweep at the same time.
func Sweep(stateDir string, found func(Entry)) error {
	return eachFile(stateDir, func(folder *safepath.Folder, name string) error {
		if id, _, _ := strings.Cut(name, "."); isID(id) {
			sweepFile(folder, name, found)
		}
		return nil
	})
}

func sweepFile(folder *safepath.Folder, name string, found func(Entry)) {
	file, err := folder.OpenFile(name, unix.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || isLocked(file) {
		return
	}
	if !isID(name) { // It is a pipe, or a request for an earlier release.
		removeStray(folder, name, info)
	} else if entry, ok := lastEntry(file); !ok {
		removeStray(folder, name, info)
	} else if remove(folder, name) { // Only one remover succeeds, be it the monitor or a sweeper.
		found(entry)
	}
}

func removeStray(folder *safepath.Folder, name string, info os.FileInfo) {
	if time.Since(info.ModTime()) >= strayAge {
		_ = folder.Remove(name) // The next sweep tries again.
	}
}

// remove deletes a connection's files, and reports whether its entry was among them.
func remove(folder *safepath.Folder, id string) bool {
	defer folder.Remove(id + pipeSuffix) //nolint:errcheck // Sweep removes whatever stays.
	return folder.Remove(id) == nil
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

// readLive returns the entry of a connection whose monitor still has it locked, or
// else ErrNoSession.
func readLive(folder *safepath.Folder, id string) (Entry, error) {
	file, err := folder.OpenFile(id, unix.O_RDONLY, 0)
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
	size, _ := file.Seek(0, io.SeekEnd)
	// Whole lines count even after an error.
	data, _ := io.ReadAll(io.NewSectionReader(file, max(size-maxTail, 0), maxTail))
	data = data[:max(bytes.LastIndexByte(data, '\n'), 0)]
	var entry Entry
	err := json.Unmarshal(data[bytes.LastIndexByte(data, '\n')+1:], &entry)
	return entry, err == nil && entry.PID > 0
}

// isLocked reports whether a monitor holds the file. It is true if that cannot be told.
func isLocked(file *os.File) bool {
	probe := unix.Flock_t{Type: unix.F_WRLCK}
	return unix.FcntlFlock(file.Fd(), unix.F_OFD_GETLK, &probe) != nil || probe.Type != unix.F_UNLCK
}

func isID(name string) bool {
	return name != "" && strings.Trim(name, "0123456789abcdef") == ""
}

package registry

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// maxFileSize holds a few entries with the largest chain a client may send.
	maxFileSize = 1 << 20
	// strayAge is when a file with no entry can no longer be one in the making.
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

// Entries returns every open connection.
func Entries(stateDir string) ([]Entry, error) {
	paths, err := files(stateDir)
	var entries []Entry
	for _, path := range paths {
		if !isID(filepath.Base(path)) {
			continue
		}
		switch entry, readErr := readLive(path); {
		case readErr == nil:
			entries = append(entries, entry)
		case !errors.Is(readErr, ErrNoSession):
			err = readErr
		}
	}
	return entries, err
}

// Sweep removes what killed monitors left, and calls found once for each of
// their connections, however many processes sweep at the same time.
func Sweep(stateDir string, found func(Entry)) error {
	paths, err := files(stateDir)
	for _, path := range paths {
		sweepFile(path, found)
	}
	return err
}

func sweepFile(path string, found func(Entry)) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return
	}
	defer file.Close()
	if held(file) {
		return
	}
	entry, ok := lastEntry(file)
	if info, err := file.Stat(); !ok && (err != nil || time.Since(info.ModTime()) < strayAge) {
		return
	}
	// Only one remover succeeds, be it the monitor itself or a sweeper.
	if os.Remove(path) == nil && ok {
		found(entry)
	}
}

func files(stateDir string) ([]string, error) {
	dir := filepath.Join(stateDir, folder)
	names, err := os.ReadDir(dir)
	if errors.Is(err, os.ErrNotExist) {
		return nil, nil
	}
	paths := make([]string, len(names))
	for i, name := range names {
		paths[i] = filepath.Join(dir, name.Name())
	}
	return paths, err
}

func readLive(path string) (Entry, error) {
	file, err := os.Open(path)
	if errors.Is(err, os.ErrNotExist) {
		return Entry{}, ErrNoSession
	}
	if err != nil {
		return Entry{}, err
	}
	defer file.Close()
	if entry, ok := lastEntry(file); ok && held(file) {
		return entry, nil
	}
	return Entry{}, ErrNoSession
}

func lastEntry(file *os.File) (Entry, bool) {
	data, _ := io.ReadAll(io.LimitReader(file, maxFileSize)) // whole lines are enough
	data = data[:max(bytes.LastIndexByte(data, '\n'), 0)]
	var entry Entry
	err := json.Unmarshal(data[bytes.LastIndexByte(data, '\n')+1:], &entry)
	return entry, err == nil && entry.PID > 1
}

func held(file *os.File) bool {
	probe := unix.Flock_t{Type: unix.F_WRLCK}
	return unix.FcntlFlock(file.Fd(), unix.F_OFD_GETLK, &probe) != nil || probe.Type != unix.F_UNLCK
}

func isID(name string) bool {
	return name != "" && strings.Trim(name, "0123456789abcdef") == ""
}

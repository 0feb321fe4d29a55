package record

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/safepath"
)

// Header describes the recorded terminal.
type Header struct {
	Connection    string
	Term          string
	Columns, Rows uint16
}

// Recording is a file that stays on disk only if it is kept. Until then it has
// no name, where the file system allows that, so that even a monitor that is
// killed leaves nothing behind.
type Recording struct {
	folder      *safepath.Folder
	file        *os.File
	name        string
	named, kept bool
}

// Begin starts a recording in dir. Only this process's uid can read the file.
func Begin(dir string, h Header) (*Recording, error) {
	folder, err := safepath.MakeFolder(dir, safepath.Log, 0o700)
	if err != nil {
		return nil, err
	}
	now := time.Now().UTC()
	r := &Recording{folder: folder, name: now.Format("20060102T150405Z") + "-" + h.Connection + ".cast"}
	const flags = os.O_WRONLY | os.O_APPEND
	r.file, err = folder.OpenFile(".", flags|unix.O_TMPFILE, 0o600)
	if errors.Is(err, unix.EOPNOTSUPP) {
		r.file, err = folder.OpenFile(r.name, flags|os.O_CREATE|os.O_EXCL, 0o600)
		r.named = err == nil
	}
	if err == nil {
		err = h.write(r.file, now)
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (h Header) write(file *os.File, now time.Time) error {
	return json.NewEncoder(file).Encode(struct {
		Version   int               `json:"version"`
		Width     uint16            `json:"width"`
		Height    uint16            `json:"height"`
		Timestamp int64             `json:"timestamp"`
		Title     string            `json:"title"`
		Env       map[string]string `json:"env"`
	}{2, h.Columns, h.Rows, now.Unix(), "telnetsd connection " + h.Connection, map[string]string{"TERM": h.Term}})
}

// File returns the file, for the gateway to append to.
func (r *Recording) File() *os.File { return r.file }

// Keep gives the file its name, if it has none yet, and returns its path.
func (r *Recording) Keep() (string, error) {
	path := r.folder.Join(r.name)
	if !r.named {
		source := "/proc/self/fd/" + strconv.Itoa(int(r.file.Fd()))
		if err := unix.Linkat(unix.AT_FDCWD, source, r.folder.Fd(), r.name, unix.AT_SYMLINK_FOLLOW); err != nil {
			return "", fmt.Errorf("cannot create %s: %w", path, err)
		}
	}
	r.named, r.kept = true, true
	return path, nil
}

// Close closes the file, and discards it unless it was kept. It does nothing to a nil Recording.
func (r *Recording) Close() {
	if r == nil {
		return
	}
	if r.named && !r.kept {
		_ = r.folder.Remove(r.name) // There is nobody left to tell.
	}
	_ = r.file.Close()
	r.folder.Close()
}

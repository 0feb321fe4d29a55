package record

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/safepath"
)

// headerSpare is the room that a header leaves for names that are learned after Begin.
const headerSpare = 512

// Header describes the recorded terminal, and who is at it.
type Header struct {
	Connection string `json:"connection"`
	Term       string `json:"-"`
	Columns    uint16 `json:"-"`
	Rows       uint16 `json:"-"`
	Account    string `json:"account,omitempty"`
	Holder     string `json:"holder,omitempty"`
	Subject    string `json:"subject,omitempty"`
	Address    string `json:"address,omitempty"`
}

// Recording is a file that stays on disk only if it is kept. Until then it has
// no name, where the file system allows that, so that even a monitor that is
// killed leaves nothing behind.
type Recording struct {
	folder      *safepath.Folder
	file        *os.File
	name        string
	named, kept bool
	began       time.Time
	headerSize  int
}

// Begin starts a recording in dir. Only this process's uid can read the file.
func Begin(dir string, h Header) (*Recording, error) {
	folder, err := safepath.MakeFolder(dir, safepath.Log, 0o700)
	if err != nil {
		return nil, err
	}
	r := &Recording{folder: folder, began: time.Now().UTC()}
	r.name = r.began.Format("20060102T150405Z") + "-" + h.Connection + ".cast"
	const flags = os.O_WRONLY | os.O_APPEND
	r.file, err = folder.OpenFile(".", flags|unix.O_TMPFILE, 0o600)
	if errors.Is(err, unix.EOPNOTSUPP) {
		r.file, err = folder.OpenFile(r.name, flags|os.O_CREATE|os.O_EXCL, 0o600)
		r.named = err == nil
	}
	if err == nil {
		r.headerSize, err = fmt.Fprintf(r.file, "%s%*s\n", h.encode(r.began), headerSpare, "")
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func (h Header) encode(began time.Time) []byte {
	line, _ := json.Marshal(struct { // These types always encode.
		Version   int               `json:"version"`
		Width     uint16            `json:"width"`
		Height    uint16            `json:"height"`
		Timestamp int64             `json:"timestamp"`
		Title     string            `json:"title"`
		Env       map[string]string `json:"env"`
		ByteBase  rune              `json:"byte_base"`
		Header
	}{2, h.Columns, h.Rows, began.Unix(), "telnetsd connection " + h.Connection,
		map[string]string{"TERM": h.Term}, ByteBase, h})
	return line
}

// SetHeader replaces the header in place, as a password prompt names the account only
// after events have been appended.
func (r *Recording) SetHeader(h Header) error {
	line := h.encode(r.began)
	if len(line) >= r.headerSize {
		return errors.New("the account's name is too long for the header")
	}
	// The descriptor that the gateway shares can only append.
	file, err := os.OpenFile(r.procPath(), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(file, "%s%*s", line, r.headerSize-len(line)-1, "")
	return errors.Join(err, file.Close())
}

// HeaderSize returns the length of the header's line, which never changes.
func (r *Recording) HeaderSize() int64 { return int64(r.headerSize) }

func (r *Recording) procPath() string { return fmt.Sprint("/proc/self/fd/", r.file.Fd()) }

// File returns the file, for the gateway to append to.
func (r *Recording) File() *os.File { return r.file }

// Keep gives the file its name, if it has none yet, and returns its path.
func (r *Recording) Keep() (string, error) {
	path := r.folder.Join(r.name)
	if !r.named {
		if err := unix.Linkat(unix.AT_FDCWD, r.procPath(), r.folder.Fd(), r.name, unix.AT_SYMLINK_FOLLOW); err != nil {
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

// Package guarded reads files that decide who logs in, and refuses those that
// someone else could have written or, for a key, read.
package guarded

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// Class is the permission bits that a file must not have.
type Class fs.FileMode

// The classes of file. All but Public must belong to root or to the caller.
const (
	Public      Class = 0     // nothing depends on who wrote it
	Policy      Class = 0o022 // only the owner may write it
	GroupSecret Class = 0o027 // the owner's group may read it too
	Secret      Class = 0o077 // only the owner may read it
)

// ErrUnsafe is in the chain of every error about a mode or an owner.
var ErrUnsafe = errors.New("unsafe permissions")

// Reader remembers the folder that it checked last. The zero value is ready.
type Reader struct{ safeFolder string }

// Read returns the content of a regular file of at most limit bytes. Its errors
// name the file.
func (r *Reader) Read(path string, class Class, limit int64) ([]byte, error) {
	// O_NONBLOCK keeps a FIFO from blocking the open.
	fd, err := syscall.Open(path, syscall.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY|syscall.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("cannot open %s: %w", path, err)
	}
	defer syscall.Close(fd)
	var info syscall.Stat_t
	if err := syscall.Fstat(fd, &info); err != nil {
		return nil, fmt.Errorf("cannot examine %s: %w", path, err)
	}
	switch {
	case info.Mode&syscall.S_IFMT != syscall.S_IFREG:
		return nil, fmt.Errorf("%s is not a regular file", path)
	case info.Size > limit:
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", path, limit>>20)
	}
	if class != Public {
		if err := checkFile(path, &info, class); err != nil {
			return nil, err
		}
		if err := r.CheckFolder(filepath.Dir(path)); err != nil {
			return nil, err
		}
	}
	data, err := readExactly(fd, int(info.Size))
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", path, err)
	}
	return data, nil
}

// readExactly fails if the file is not of that size any more.
func readExactly(fd, size int) ([]byte, error) {
	data := make([]byte, size+1)
	for done := 0; ; {
		n, err := syscall.Read(fd, data[done:])
		switch {
		case errors.Is(err, syscall.EINTR):
		case err != nil:
			return nil, err
		case n == 0 && done == size:
			return data[:size], nil
		case n == 0, done+n > size:
			return nil, fmt.Errorf("it changed while it was read: %w", io.ErrUnexpectedEOF)
		default:
			done += n
		}
	}
}

func checkFile(path string, info *syscall.Stat_t, class Class) error {
	mode := info.Mode & 0o777
	switch forbidden := mode & uint32(class); {
	case forbidden == 0:
		return checkOwner(path, info)
	case class == Policy:
		return fmt.Errorf("%w: others can write %s (mode %04o); run chmod go-w %[2]s", ErrUnsafe, path, mode)
	}
	return fmt.Errorf("%w: others can read or change the key %s (mode %04o); run chmod 600 %[2]s", ErrUnsafe, path, mode)
}

func checkOwner(path string, info *syscall.Stat_t) error {
	if info.Uid != 0 && int(info.Uid) != os.Geteuid() {
		return fmt.Errorf("%w: %s belongs to uid %d, who could change it; run chown %d %[2]s", ErrUnsafe, path, info.Uid, os.Geteuid())
	}
	return nil
}

// CheckFolder refuses a folder in which someone else could remove or swap
// files. The caller's own group counts as the caller, since a umask of 002 is
// usual where each account has a group to itself.
func (r *Reader) CheckFolder(path string) error {
	if path == r.safeFolder {
		return nil
	}
	var info syscall.Stat_t
	if err := syscall.Stat(path, &info); err != nil {
		return fmt.Errorf("cannot examine %s: %w", path, err)
	}
	shared := info.Mode&0o002 != 0 || info.Mode&0o020 != 0 && int(info.Gid) != os.Getegid()
	if shared && info.Mode&syscall.S_ISVTX == 0 {
		return fmt.Errorf("%w: others can replace files in %s (mode %04o); run chmod go-w %[2]s", ErrUnsafe, path, info.Mode&0o777)
	}
	if err := checkOwner(path, &info); err != nil {
		return err
	}
	r.safeFolder = path
	return nil
}

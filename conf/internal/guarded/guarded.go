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
type Reader struct {
	// Opened is the state of the latest file, from before any of it was read.
	Opened     syscall.Stat_t
	safeFolder string
}

// File is an open file that has passed the checks. Unlike an os.File it costs
// no call to the poller, which counts with a thousand files in conf.d.
type File struct {
	Size int64
	path string
	fd   int
}

// Read returns the content of a file that Open accepts.
func (r *Reader) Read(path string, class Class, limit int64) ([]byte, error) {
	file, err := r.Open(path, class, limit)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return file.ReadAll()
}

// Open opens a regular file of at most limit bytes. Its errors name the file.
func (r *Reader) Open(path string, class Class, limit int64) (*File, error) {
	// O_NONBLOCK keeps a FIFO from blocking the open.
	fd, err := syscall.Open(path, syscall.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY|syscall.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("cannot open %s: %w", path, err)
	}
	file := &File{path: path, fd: fd}
	if err := r.check(file, class, limit); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

func (r *Reader) check(file *File, class Class, limit int64) error {
	info := &r.Opened
	if err := syscall.Fstat(file.fd, info); err != nil {
		return fmt.Errorf("cannot examine %s: %w", file.path, err)
	}
	switch file.Size = info.Size; {
	case info.Mode&syscall.S_IFMT == syscall.S_IFDIR:
		return fmt.Errorf("%s is a folder, not a regular file; name the file in it", file.path)
	case info.Mode&syscall.S_IFMT != syscall.S_IFREG:
		return fmt.Errorf("%s is not a regular file", file.path)
	case info.Size > limit:
		return fmt.Errorf("%s is larger than the limit of %d MiB", file.path, limit>>20)
	case class == Public:
		return nil
	}
	if err := checkFile(file.path, info, class); err != nil {
		return err
	}
	return r.CheckFolder(filepath.Dir(file.path))
}

// Close closes the file.
func (f *File) Close() { _ = syscall.Close(f.fd) }

// ReadAt implements io.ReaderAt.
func (f *File) ReadAt(p []byte, offset int64) (done int, err error) {
	for done < len(p) {
		n, err := syscall.Pread(f.fd, p[done:], offset+int64(done))
		switch {
		case errors.Is(err, syscall.EINTR):
		case err != nil:
			return done, err
		case n == 0:
			return done, io.EOF
		default:
			done += n
		}
	}
	return done, nil
}

// ReadAll fails if the file no longer has its Size.
func (f *File) ReadAll() ([]byte, error) {
	data := make([]byte, f.Size+1)
	n, err := syscall.Pread(f.fd, data, 0)
	if int64(n) != f.Size {
		n, err = f.ReadAt(data, 0)
	}
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, fmt.Errorf("cannot read %s: %w", f.path, err)
	case int64(n) != f.Size:
		return nil, fmt.Errorf("%s changed while it was read; replace it by renaming a finished file", f.path)
	}
	return data[:n], nil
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

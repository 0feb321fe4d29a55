// Package safefile writes files so that a reader, or the next boot, finds the
// old content or the new and never a part of either.
package safefile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

// Read returns a file's content, or an error if it has more than limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if int64(len(data)) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %d MiB", path, limit>>20)
	}
	return data, err
}

// Create writes a new file with exactly this mode. If anything is at path, a
// dangling link included, the error is fs.ErrExist.
func Create(path string, data []byte, mode fs.FileMode) error {
	return CreateFor(-1, -1, path, data, mode)
}

// CreateFor is Create for a file that belongs to someone else.
func CreateFor(uid, gid int, path string, data []byte, mode fs.FileMode) error {
	return write(path, data, attributes{mode, uid, gid}, renameIfAbsent)
}

// Replace writes a file whether or not it exists. An existing file keeps its
// mode and owner, and a symbolic link stays a link; mode is for a new file.
func Replace(path string, data []byte, mode fs.FileMode) error {
	target, err := filepath.EvalSymlinks(path)
	if errors.Is(err, fs.ErrNotExist) {
		return write(path, data, attributes{mode, -1, -1}, os.Rename)
	} else if err != nil {
		return err
	}
	info, err := os.Stat(target)
	if err != nil {
		return err
	}
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok || !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", path)
	}
	kept := attributes{info.Mode().Perm(), -1, -1}
	if os.Geteuid() == 0 {
		kept.uid, kept.gid = int(stat.Uid), int(stat.Gid)
	}
	return write(target, data, kept, os.Rename)
}

// attributes are those of the finished file. An id of -1 is the caller's own.
type attributes struct {
	mode     fs.FileMode
	uid, gid int
}

func write(path string, data []byte, attr attributes, rename func(from, to string) error) error {
	dir := filepath.Dir(path)
	// The name must not end in .hcl, or the server would read it from conf.d.
	temp, err := os.CreateTemp(dir, ".telnetsctl-*.tmp")
	if err != nil {
		return writeError(path, err)
	}
	err = errors.Join(fill(temp, data, attr), temp.Close())
	if err == nil {
		err = rename(temp.Name(), path)
	}
	if err != nil {
		_ = os.Remove(temp.Name())
		return writeError(path, err)
	}
	return syncFolder(dir)
}

// writeError names the file that the caller asked for, not the temporary one.
func writeError(path string, err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return &fs.PathError{Op: "write", Path: path, Err: err}
}

func fill(file *os.File, data []byte, attr attributes) error {
	if _, err := file.Write(data); err != nil {
		return err
	}
	if attr.uid != -1 {
		if err := file.Chown(attr.uid, attr.gid); err != nil {
			return err
		}
	}
	if err := file.Chmod(attr.mode); err != nil {
		return err
	}
	return file.Sync()
}

func renameIfAbsent(from, to string) error {
	err := unix.Renameat2(unix.AT_FDCWD, from, unix.AT_FDCWD, to, unix.RENAME_NOREPLACE)
	if !errors.Is(err, unix.EINVAL) && !errors.Is(err, unix.ENOSYS) {
		return err
	}
	// NFS, among others, has no such rename; a link refuses to overwrite too.
	if err := os.Link(from, to); err != nil {
		return err
	}
	return os.Remove(from)
}

func syncFolder(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

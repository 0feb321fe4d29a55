package safepath

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Owner is whom a new file belongs to.
type Owner struct{ UID, GID int }

// Caller is the Owner that leaves a file to the process that makes it.
var Caller = Owner{-1, -1}

// Create writes a new file with exactly this mode, so that a reader, or the
// next boot, finds all of it or none. If anything has the name, a dangling link
// included, the error is fs.ErrExist.
func (f *Folder) Create(name string, data []byte, mode fs.FileMode) error {
	return f.CreateFor(Caller, name, data, mode)
}

// CreateFor is Create for a file that belongs to someone else.
func (f *Folder) CreateFor(owner Owner, name string, data []byte, mode fs.FileMode) error {
	return f.write(name, content{data, mode, owner}, f.renameIfAbsent)
}

// Create is Folder.Create for a safe path.
func Create(path string, data []byte, mode fs.FileMode) error {
	folder, name, err := OpenParent(path, Policy)
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Create(name, data, mode)
}

// Replace writes the file at a safe path whether or not it exists, so that a
// reader finds the old content or the new. An existing file keeps its mode and
// owner, and a safe link stays a link; mode is for a new file.
func Replace(path string, data []byte, mode fs.FileMode) error {
	w := newWalk(path, Public)
	defer w.close()
	if err := w.fromTop(); err != nil {
		return cannot("write", path, err)
	}
	folder, err := w.keepFolder(&w.folder, w.folder.path)
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Replace(w.name, data, mode)
}

// Replace is the package's Replace for a name in the folder, which must not be a link.
func (f *Folder) Replace(name string, data []byte, mode fs.FileMode) error {
	file := content{data, mode, Caller}
	old, err := f.Stat(name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return err
	case old.Mode&unix.S_IFMT != unix.S_IFREG:
		return fmt.Errorf("%s is %w", f.Join(name), ErrNotRegular)
	default:
		file.mode = fs.FileMode(old.Mode).Perm()
		if self == 0 {
			file.owner = Owner{int(old.Uid), int(old.Gid)}
		}
	}
	return f.write(name, file, f.Rename)
}

type content struct {
	data  []byte
	mode  fs.FileMode
	owner Owner
}

func (f *Folder) write(name string, c content, rename func(from, to string) error) error {
	if err := checkName(name); err != nil {
		return writeError(f.Join(name), err)
	}
	// The name must not end in .hcl, or the server would read it from conf.d.
	temporary := ".telnetsctl-" + rand.Text() + ".tmp"
	file, err := f.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return writeError(f.Join(name), err)
	}
	err = errors.Join(c.fill(file), file.Close())
	if err == nil {
		err = rename(temporary, name)
	}
	if err != nil {
		_ = f.Remove(temporary)
		return writeError(f.Join(name), err)
	}
	folder, err := f.OpenFile(".", unix.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// writeError names the file that the caller asked for, not the temporary one.
func writeError(path string, err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return pathError("write", path, err)
}

func (c content) fill(file *os.File) error {
	if _, err := file.Write(c.data); err != nil {
		return err
	}
	if c.owner != Caller {
		if err := file.Chown(c.owner.UID, c.owner.GID); err != nil {
			return err
		}
	}
	if err := file.Chmod(c.mode); err != nil {
		return err
	}
	return file.Sync()
}

func (f *Folder) renameIfAbsent(from, to string) error {
	err := unix.Renameat2(f.fd, from, f.fd, to, unix.RENAME_NOREPLACE)
	if !errors.Is(err, unix.EINVAL) && !errors.Is(err, unix.ENOSYS) {
		return err
	}
	// NFS, among others, has no such rename; a link refuses to overwrite too.
	if err := unix.Linkat(f.fd, from, f.fd, to, 0); err != nil {
		return err
	}
	return f.Remove(from)
}

const (
	// lockWait bounds the wait for another command, which holds a lock for
	// about as long as it takes to make an RSA key.
	lockWait = time.Minute
	lockPoll = 20 * time.Millisecond
)

// Lock takes an exclusive flock on the folder, which closing the result
// releases. Whoever can read a folder can hold its lock, so it must be a private one.
func (f *Folder) Lock() (io.Closer, error) {
	return lock(f.OpenFile(".", unix.O_RDONLY|unix.O_DIRECTORY, 0))
}

// LockBeside is Lock for a file in a folder that others can read. It locks a
// private file next to it, which stays there.
func LockBeside(path string) (io.Closer, error) {
	folder, name, err := OpenParent(path, Policy)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	return lock(folder.OpenFile("."+name+".lock", os.O_RDWR|os.O_CREATE, 0o600))
}

func lock(file *os.File, err error) (io.Closer, error) {
	if err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(lockWait); ; time.Sleep(lockPoll) {
		err = unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
		if err == nil {
			return file, nil
		}
		if !errors.Is(err, unix.EWOULDBLOCK) || time.Now().After(deadline) {
			_ = file.Close()
			return nil, fmt.Errorf("cannot lock %s; is another telnetsctl running? (%w)", file.Name(), err)
		}
	}
}

package safepath

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// Folder is an open folder that has passed the checks. Its methods take one
// name, not a path, and follow no link unless they say so. All but Close are
// safe for concurrent use. Its descriptor is not inherited across exec.
type Folder struct {
	node
	named     string // the path as the caller gave it
	class     Class
	exclusive bool // whether only trusted accounts can add entries
}

// OpenFolder opens a folder of the class Policy, State, Log or Argument.
func OpenFolder(path string, class Class) (*Folder, error) { return MakeFolder(path, class, 0) }

// MakeFolder is OpenFolder, but first makes the folders that are missing, with
// this mode less the umask. It makes none in a folder that it would refuse.
func MakeFolder(path string, class Class, mode fs.FileMode) (*Folder, error) {
	w := newWalk(path, class)
	defer w.close()
	w.makeMode = mode
	if err := w.fromTop(); err != nil {
		return nil, cannot("open", path, err)
	}
	return w.keepFolder(&w.entry, path)
}

// keepFolder checks the walk's folder or entry, and takes it from the walk.
func (w *walk) keepFolder(n *node, named string) (*Folder, error) {
	switch {
	case n.fd < 0:
		return nil, cannot("open", named, unix.ENOENT)
	case n.is(unix.S_IFLNK):
		return nil, refuseLink(named)
	case !n.is(unix.S_IFDIR):
		return nil, cannot("open", named, unix.ENOTDIR)
	}
	writers := n.writers()
	folder := &Folder{*n, named, w.class, len(writers) == 0 && trusted(n.stat.Uid) && len(w.strangers) == 0}
	if w.class != State && n.isShared(w.class) {
		writers = nil
	}
	if f, found := n.controlFault(writers); found && w.class != Argument {
		return nil, refuseItself(named, f)
	}
	if w.diverted && !w.strangersOwn(n) {
		return nil, w.beyond(w.strangers[0], n.path)
	}
	n.fd = -1
	return folder, nil
}

func refuseLink(path string) error {
	return &Error{path, path, path + " is a symbolic link, where none belongs",
		"name what it leads to instead, or run rm " + quote(path)}
}

// Path returns the path by which the folder was opened.
func (f *Folder) Path() string { return f.named }

// Join returns the path of a name in the folder, for a message.
func (f *Folder) Join(name string) string { return strings.TrimSuffix(f.named, "/") + "/" + name }

// Fd returns an O_PATH descriptor, which is valid until Close.
func (f *Folder) Fd() int { return f.fd }

// Owner returns the uid of the folder's owner.
func (f *Folder) Owner() int { return int(f.stat.Uid) }

// Close closes the folder. It does nothing to a nil or closed one.
func (f *Folder) Close() {
	if f != nil {
		f.close()
	}
}

func checkName(name string) error {
	if name == "" || name == ".." || strings.Contains(name, "/") {
		return unix.EINVAL
	}
	return nil
}

// openName is openAt for a name that has not been checked.
func (f *Folder) openName(name string, flags int, mode uint32) (node, error) {
	if err := checkName(name); err != nil {
		return node{fd: -1}, err
	}
	return f.openAt(name, flags, mode)
}

func (f *Folder) walkTo(w *walk, name string) error {
	if err := checkName(name); err != nil {
		return err
	}
	return w.from(f.fd, ".", f.path, name)
}

// Sub opens a folder in this one, of the same class.
func (f *Folder) Sub(name string) (*Folder, error) { return f.MakeSub(name, 0) }

// MakeSub is Sub, but first makes the folder if it is missing.
func (f *Folder) MakeSub(name string, mode fs.FileMode) (*Folder, error) {
	w := newWalk(f.Join(name), f.class)
	defer w.close()
	w.makeMode, w.keepLink = mode, true
	if err := f.walkTo(w, name); err != nil {
		return nil, cannot("open", w.path, err)
	}
	return w.keepFolder(&w.entry, w.path)
}

// Open is the package's Open for a name in the folder: it follows safe links.
// A plain file in a folder that no stranger can write costs no walk.
func (f *Folder) Open(name string, class Class, limit int64) (*File, error) {
	w := newWalk(f.Join(name), class)
	defer w.close()
	if f.exclusive {
		if opened, err := f.openName(name, readFlags, 0); err == nil {
			return w.accept(opened, limit)
		}
	}
	if err := f.walkTo(w, name); err != nil {
		return nil, cannot("open", w.path, err)
	}
	return w.open(limit)
}

// Read returns the content of a file that Open accepts.
func (f *Folder) Read(name string, class Class, limit int64) ([]byte, error) {
	return readAndClose(f.Open(name, class, limit))
}

// OpenFile is os.OpenFile for a name in the folder. Where strangers can add
// entries, it refuses a file that one of them could have put there.
func (f *Folder) OpenFile(name string, flags int, mode fs.FileMode) (*os.File, error) {
	path := f.Join(name)
	opened, err := f.openName(name, flags&^unix.O_TRUNC, uint32(mode))
	switch {
	case errors.Is(err, unix.ELOOP) || opened.is(unix.S_IFLNK):
		err = refuseLink(path)
	case err != nil:
		err = pathError("open", path, err)
	// A file that was made just now is ours, whoever the file system says its owner is.
	case !f.exclusive && flags&unix.O_EXCL == 0 && name != ".":
		if planted, _, found := opened.plantedIn(&f.node); found {
			err = refuseItself(path, planted)
		}
	}
	if err == nil && flags&unix.O_TRUNC != 0 {
		err = pathError("truncate", path, unix.Ftruncate(opened.fd, 0))
	}
	if err != nil {
		opened.close()
		return nil, err
	}
	return os.NewFile(uintptr(opened.fd), path), nil
}

// CheckEntry returns the refusal that OpenFile would give, and has no effect on the file.
func (f *Folder) CheckEntry(name string) error {
	file, err := f.OpenFile(name, unix.O_PATH, 0)
	if err != nil {
		return err
	}
	return file.Close()
}

// OpenFile is Folder.OpenFile for a whole path, whose folder has the class. It waits at most MaxWait.
func OpenFile(path string, class Class, flags int, mode fs.FileMode) (*os.File, error) {
	return Within(MaxWait, path, func() (*os.File, error) {
		folder, name, err := OpenParent(path, class)
		if err != nil {
			return nil, err
		}
		defer folder.Close()
		return folder.OpenFile(name, flags, mode)
	})
}

// OpenParent opens the folder that holds the last name of path, and returns that name.
func OpenParent(path string, class Class) (*Folder, string, error) {
	cut := strings.LastIndexByte(path, '/')
	parent := "."
	if cut >= 0 {
		parent = path[:max(cut, 1)]
	}
	folder, err := OpenFolder(parent, class)
	return folder, path[cut+1:], err
}

// List returns the names in the folder, in no order, or an error if there are more than limit.
func (f *Folder) List(limit int) ([]string, error) {
	file, err := f.OpenFile(".", unix.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	names, err := file.Readdirnames(limit + 1)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if len(names) > limit {
		return names[:limit], fmt.Errorf("%s has %w: more than %d entries", f.named, ErrTooMany, limit)
	}
	return names, nil
}

// ErrTooMany comes with the first names of a folder that has more than List's limit.
var ErrTooMany = errors.New("too many files")

// Stat returns the state of a name; for a link, that of the link.
func (f *Folder) Stat(name string) (syscall.Stat_t, error) {
	entry, err := f.openName(name, unix.O_PATH, 0)
	entry.close()
	return entry.stat, pathError("examine", f.Join(name), err)
}

// Remove removes a file, a link or an empty folder.
func (f *Folder) Remove(name string) error {
	err := checkName(name)
	if err == nil {
		err = unix.Unlinkat(f.fd, name, 0)
	}
	if errors.Is(err, unix.EISDIR) {
		err = unix.Unlinkat(f.fd, name, unix.AT_REMOVEDIR)
	}
	return pathError("remove", f.Join(name), err)
}

// RemoveAll removes a name and all that is below it, following no link. It is
// for undoing the caller's own work, and gives up at a folder of more than maxRemoved entries.
func (f *Folder) RemoveAll(name string) error {
	const maxRemoved = 100_000
	if sub, err := f.Sub(name); err == nil {
		defer sub.Close()
		names, _ := sub.List(maxRemoved) // Whatever stays makes Remove fail.
		for _, name := range names {
			_ = sub.RemoveAll(name)
		}
	}
	return f.Remove(name)
}

// Mkdir makes a folder in this one. If anything has the name, the error is fs.ErrExist.
func (f *Folder) Mkdir(name string, mode fs.FileMode) error {
	err := checkName(name)
	if err == nil {
		err = unix.Mkdirat(f.fd, name, uint32(mode))
	}
	return pathError("mkdir", f.Join(name), err)
}

// Rename renames within the folder, over whatever has the new name.
func (f *Folder) Rename(from, to string) error {
	err := errors.Join(checkName(from), checkName(to))
	if err == nil {
		err = unix.Renameat(f.fd, from, f.fd, to)
	}
	return pathError("rename", f.Join(from), err)
}

func pathError(verb, path string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: verb, Path: path, Err: err}
}

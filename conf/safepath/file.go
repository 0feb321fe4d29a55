package safepath

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"
)

// File is an open regular file that has passed the checks. Unlike an os.File
// it costs no call to the poller, which counts with a thousand files in conf.d.
type File struct {
	Size int64
	// Stat is the state of the file from before any of it was read.
	Stat syscall.Stat_t
	path string
	fd   int
}

// ErrNotRegular is in the chain of the error about a folder, a pipe or a device where a file belongs.
var ErrNotRegular = errors.New("not a regular file")

// NoLimit is the limit for a file of which only a part will be read.
const NoLimit = 1<<63 - 1

// O_NONBLOCK keeps a FIFO from blocking the open.
const readFlags = unix.O_RDONLY | unix.O_NONBLOCK

// Open opens a regular file of at most limit bytes. Its errors name the file.
func Open(path string, class Class, limit int64) (*File, error) {
	return walkTo(path, class, "open", func(w *walk) (*File, error) { return w.open(limit) })
}

// Read returns the content of a file that Open accepts or, for an Argument, of a pipe or terminal.
// It waits for MaxWait at most, except for an Argument, which a person may be typing.
func Read(path string, class Class, limit int64) ([]byte, error) {
	if class != Argument {
		return Within(MaxWait, path, func() ([]byte, error) { return readAndClose(Open(path, class, limit)) })
	}
	return walkTo(path, class, "open", func(w *walk) ([]byte, error) {
		if !w.diverted && !w.entry.is(unix.S_IFREG) && !w.entry.is(unix.S_IFDIR) {
			return w.readStream(limit)
		}
		return readAndClose(w.open(limit))
	})
}

// ReadStart returns the first size bytes of a Shown file of any length. It does not bound its wait.
func ReadStart(path string, size int64) (string, error) {
	file, err := Open(path, Shown, NoLimit)
	if err != nil {
		return "", err
	}
	defer file.Close()
	return file.start(size)
}

func (f *File) start(size int64) (string, error) {
	data, err := io.ReadAll(io.NewSectionReader(f, 0, size))
	return string(data), err
}

// Check returns the error that Open would give for a file's path, owner or mode.
// It reads nothing, takes a file of any kind, and waits for MaxWait at most.
func Check(path string, class Class) error {
	return within(path, func() error {
		_, err := walkTo(path, class, "open", func(w *walk) (bool, error) { return true, w.checkFile(&w.entry) })
		return err
	})
}

// CheckAbsent returns an error if a stranger could make the file, which does not exist.
func CheckAbsent(path string) error {
	return within(path, func() error {
		for above := filepath.Dir(path); ; above = filepath.Dir(above) {
			folder, err := OpenFolder(above, State)
			folder.Close()
			if !errors.Is(err, unix.ENOENT) || above == filepath.Dir(above) {
				return err
			}
		}
	})
}

func readAndClose(file *File, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return file.ReadAll()
}

func (w *walk) readStream(limit int64) ([]byte, error) {
	flags := unix.O_RDONLY | unix.O_NOFOLLOW
	if w.atOwnDescriptor() {
		flags = unix.O_RDONLY
	}
	opened, err := openNode(w.folder.fd, w.name, w.path, flags, 0)
	if err != nil {
		return nil, cannot("open", w.path, err)
	}
	file := os.NewFile(uintptr(opened.fd), w.path)
	defer file.Close()
	if !w.atOwnDescriptor() && !opened.same(&w.entry) {
		return nil, changed(w.path)
	}
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if int64(len(data)) > limit {
		return nil, tooLarge(w.path, limit)
	}
	return data, err
}

func (n *node) same(other *node) bool {
	return n.stat.Dev == other.stat.Dev && n.stat.Ino == other.stat.Ino
}

// open opens the entry at which the walk ended.
func (w *walk) open(limit int64) (*File, error) {
	if w.missing() {
		return nil, cannot("open", w.path, unix.ENOENT)
	}
	if w.atOwnDescriptor() {
		opened, err := openNode(w.folder.fd, w.name, w.path, readFlags, 0)
		if err != nil {
			return nil, cannot("open", w.path, err)
		}
		return w.accept(opened, limit)
	}
	// Merely opening a device can have effects, so the kind is checked before as well.
	if err := checkKind(w.path, &w.entry, limit); err != nil {
		return nil, err
	}
	opened, err := w.folder.openAt(w.name, readFlags, 0)
	if err != nil {
		return nil, cannot("open", w.path, err)
	}
	if !opened.same(&w.entry) && w.noteFolder() {
		if f, who, found := opened.plantedIn(&w.folder); found {
			w.note(f, who)
		}
	}
	return w.accept(opened, limit)
}

// accept checks an open file, and closes it if it is refused.
func (w *walk) accept(opened node, limit int64) (*File, error) {
	err := checkKind(w.path, &opened, limit)
	if err == nil {
		err = w.checkFile(&opened)
	}
	if err != nil {
		opened.close()
		return nil, err
	}
	return &File{Size: opened.stat.Size, Stat: opened.stat, path: w.path, fd: opened.fd}, nil
}

func checkKind(path string, n *node, limit int64) error {
	switch {
	case n.is(unix.S_IFDIR):
		return fmt.Errorf("%s is a folder, %w; name the file in it", path, ErrNotRegular)
	case !n.is(unix.S_IFREG):
		return fmt.Errorf("%s is %w", path, ErrNotRegular)
	case n.stat.Size > limit:
		return tooLarge(path, limit)
	}
	return nil
}

func tooLarge(path string, limit int64) error {
	if limit < 1<<20 {
		return fmt.Errorf("%s is larger than the limit of %d bytes", path, limit)
	}
	return fmt.Errorf("%s is larger than the limit of %d MiB", path, limit>>20)
}

func changed(path string) error {
	return fmt.Errorf("%s changed while it was read; replace it by renaming a finished file", path)
}

func (w *walk) checkFile(n *node) error {
	if w.class.admitsStrangers() {
		return w.checkStrangersFile(n)
	}
	if len(w.faults) > 0 {
		return refuse(w.path, w.faults...)
	}
	if w.class == Public || w.class == Log {
		return nil
	}
	var writers []party
	mode := n.stat.Mode & 0o777
	if mode&0o022 != 0 {
		writers = []party{{kind: everyone}}
	}
	f, found := n.controlFault(writers)
	if w.class == Secret && mode&0o077 != 0 || w.class == GroupSecret && mode&0o027 != 0 {
		f, found = n.controlFault(nil)
		if !found {
			f.cause = fmt.Sprintf("others can read or change the key %s (mode %04o)", n.path, mode)
		}
		f.commands, found = append(f.commands, "chmod 600 "+quote(n.path)), true
	}
	if found {
		return refuseItself(w.path, f)
	}
	return nil
}

// refuseItself is refuse for a fault of the very file or folder that path leads to.
func refuseItself(path string, f fault) error {
	e := refuse(f.path, f)
	e.Path = path
	if path != f.path {
		e.Cause += ", and " + path + " leads to it"
	}
	return e
}

func (w *walk) checkStrangersFile(n *node) error {
	if len(w.strangers) == 0 {
		return nil
	}
	// A hard link diverts as well as a symbolic one.
	w.diverted = w.diverted || n.stat.Nlink > 1
	// What the kernel's own files show depends on who reads them, whatever their modes.
	var mount unix.Statfs_t
	if unix.Fstatfs(n.fd, &mount) != nil || mount.Type == unix.PROC_SUPER_MAGIC || mount.Type == unix.SYSFS_MAGIC {
		return w.beyond(w.strangers[0], n.path)
	}
	return w.checkRight(n, mayRead)
}

// Close closes the file.
func (f *File) Close() { _ = syscall.Close(f.fd) }

// Fd returns the descriptor, which is valid until Close.
func (f *File) Fd() int { return f.fd }

// ReadAt implements io.ReaderAt.
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	done := 0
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
		return nil, cannot("read", f.path, err)
	case int64(n) != f.Size:
		return nil, changed(f.path)
	}
	return data[:n], nil
}

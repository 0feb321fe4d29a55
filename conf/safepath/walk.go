package safepath

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// maxLinks is the kernel's own bound on the links in one path.
const maxLinks = 40

// A walk follows one path, a name at a time.
type walk struct {
	path  string
	class Class
	// makeMode, unless it is zero, is the mode with which missing folders are made.
	makeMode fs.FileMode
	// keepLink stops the walk at a link that is the path's last name.
	keepLink bool

	folder node   // where the walk stands
	name   string // the last name that it looked up there
	entry  node   // what that name is; its fd is -1 if it is missing

	strangers []party // who could have redirected the walk so far
	faults    []fault // how they could
	diverted  bool    // whether it has followed a link that a stranger controls
	diversion string  // the first such link
	trail     []Step
}

// Step is one name that a path looks up in one folder.
type Step struct {
	Folder string // absolute, and through no link
	Name   string
	Link   bool
}

// Trail lists the steps of a path, through every link, up to its end or to the
// first name that is missing. The path can come to mean another file, or stop
// being safe, only by a change to one of them. Trail itself refuses nothing.
func Trail(path string) []Step {
	w := newWalk(path, anyPath)
	defer w.close()
	_ = w.fromTop() // The steps up to a failure are the answer.
	return w.trail
}

// anyPath is the class of a walk that only looks.
const anyPath Class = -1

func newWalk(path string, class Class) *walk {
	return &walk{path: path, class: class, folder: node{fd: -1}, entry: node{fd: -1}}
}

// walkTo walks a path, and calls use at its end, which must exist. Errors say that the
// verb could not be done.
func walkTo[T any](path string, class Class, verb string, use func(*walk) (T, error)) (none T, _ error) {
	w := newWalk(path, class)
	defer w.close()
	err := w.fromTop()
	if err == nil && w.missing() {
		err = unix.ENOENT
	}
	if err != nil {
		return none, cannot(verb, path, err)
	}
	return use(w)
}

func (w *walk) close() {
	w.folder.close()
	w.entry.close()
}

// fromTop walks the whole path. If only its last name is missing, missing reports it.
func (w *walk) fromTop() error {
	if w.path == "" {
		return unix.ENOENT
	}
	start, rest := "/", w.path
	if !strings.HasPrefix(rest, "/") {
		here, err := unix.Getwd()
		if err != nil {
			return err
		}
		if w.class == Argument {
			// The operator stands here already, whoever controls the folders above.
			return w.from(unix.AT_FDCWD, ".", here, rest)
		}
		// The path of the working folder has no link in it, so this is where .. leads.
		names := split(rest)
		for len(names) > 0 && names[0] == ".." {
			here, names = filepath.Dir(here), names[1:]
		}
		rest = here + "/" + strings.Join(names, "/")
	}
	return w.from(unix.AT_FDCWD, start, start, rest)
}

// from walks rest, starting at the folder that has this name in base and is at path.
func (w *walk) from(base int, name, path, rest string) error {
	var err error
	w.folder, err = openNode(base, name, path, unix.O_PATH|unix.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	err = w.follow(split(rest))
	if len(w.faults) == 0 || w.class == anyPath || w.class.admitsStrangers() {
		return err
	}
	if w.entry.fd >= 0 && w.class != Public && w.class != Log && !w.entry.is(unix.S_IFLNK) && !w.blames(w.entry.path) {
		// The cure would be incomplete without the last folder or file.
		if f, found := w.entry.controlFault(w.entry.writers()); found {
			w.faults = append(w.faults, f)
		}
	}
	return refuse(w.path, w.faults...)
}

func split(path string) []string {
	names := slices.DeleteFunc(strings.Split(path, "/"), func(name string) bool { return name == "" || name == "." })
	if len(names) == 0 {
		return []string{"."}
	}
	return names
}

func (w *walk) follow(names []string) error {
	for links := 0; ; {
		w.name, names = names[0], names[1:]
		last := len(names) == 0
		if err := w.lookUp(); err != nil {
			return err
		}
		switch {
		case w.missing() && !last:
			return unix.ENOENT
		case w.entry.is(unix.S_IFLNK) && (!last || !w.keepLink && !w.atOwnDescriptor()):
			links++
			if links > maxLinks {
				return unix.ELOOP
			}
			target, err := w.readLink()
			if err != nil {
				return err
			}
			names = append(split(target), names...)
		case last:
			return nil
		case !w.entry.is(unix.S_IFDIR):
			return unix.ENOTDIR
		default:
			w.folder.close()
			w.folder, w.entry = w.entry, node{fd: -1}
		}
	}
}

func (w *walk) missing() bool { return w.entry.fd < 0 }

// atOwnDescriptor recognises the end of /dev/stdin and /dev/fd/N, a link that only the kernel can follow.
func (w *walk) atOwnDescriptor() bool {
	return w.class == Argument && !w.diverted && w.folder.path == "/proc/"+strconv.Itoa(os.Getpid())+"/fd"
}

// lookUp opens name in the folder, and notes who could have chosen what it finds.
func (w *walk) lookUp() error {
	if err := w.checkRight(&w.folder, maySearch); err != nil {
		return err
	}
	shared := w.noteFolder()
	err := w.openEntry()
	if errors.Is(err, unix.ENOENT) && w.makeMode != 0 {
		err = w.makeEntry()
	}
	if w.class == anyPath {
		w.trail = append(w.trail, Step{w.folder.path, w.name, w.entry.is(unix.S_IFLNK)})
	}
	if errors.Is(err, unix.ENOENT) {
		return nil
	}
	// A stranger's link counts even in our own folder, which may have been that
	// stranger's until the operator followed an earlier cure.
	strangersLink := w.entry.is(unix.S_IFLNK) && !trusted(w.entry.stat.Uid)
	if err == nil && (strangersLink || shared && w.name != "." && w.name != "..") {
		if f, who, found := w.entry.plantedIn(&w.folder); found {
			w.note(f, who)
		}
	}
	return err
}

func (w *walk) openEntry() error {
	// Only with O_DIRECTORY does the kernel mount what an automounter provides.
	var err error
	w.entry, err = w.folder.openAt(w.name, unix.O_PATH|unix.O_DIRECTORY, 0)
	if errors.Is(err, unix.ENOTDIR) {
		w.entry, err = w.folder.openAt(w.name, unix.O_PATH, 0)
	}
	return err
}

// makeEntry makes the missing folder, but not where a stranger has led the walk.
func (w *walk) makeEntry() error {
	if w.class != Argument && len(w.faults) > 0 {
		return ErrUnsafe
	}
	if w.diverted && !w.strangersOwn(&w.folder) {
		return w.beyond(w.strangers[0], w.folder.path)
	}
	err := unix.Mkdirat(w.folder.fd, w.name, uint32(w.makeMode))
	if err != nil && !errors.Is(err, unix.EEXIST) {
		return err
	}
	return w.openEntry()
}

func (w *walk) strangersOwn(n *node) bool {
	return !slices.ContainsFunc(w.strangers, func(p party) bool { return p != party{oneUser, n.stat.Uid} })
}

// noteFolder records who can replace the folder's entries. It reports whether
// the folder is shared: strangers can add entries, so each must be judged alone.
func (w *walk) noteFolder() (shared bool) {
	writers := w.folder.writers()
	shared = len(writers) > 0 && w.folder.isShared(w.class)
	if shared {
		writers = nil
	}
	if f, found := w.folder.controlFault(writers); found {
		if !trusted(w.folder.stat.Uid) {
			writers = append(writers, party{oneUser, w.folder.stat.Uid})
		}
		w.note(f, writers...)
	}
	return shared
}

func (w *walk) note(f fault, who ...party) {
	w.strangers = append(w.strangers, who...)
	if !w.blames(f.path) {
		w.faults = append(w.faults, f)
	}
}

func (w *walk) blames(path string) bool {
	return slices.ContainsFunc(w.faults, func(f fault) bool { return f.path == path })
}

// readLink returns the target of the entry, and moves to / if that is absolute.
func (w *walk) readLink() (string, error) {
	if len(w.faults) > 0 && w.class != anyPath && !w.class.admitsStrangers() {
		// What lies beyond is a stranger's choice, and must not get into the cure.
		return "", ErrUnsafe
	}
	if !w.diverted && len(w.strangers) > 0 {
		w.diverted, w.diversion = true, w.entry.path
	}
	target, err := w.entry.target()
	if err != nil {
		return "", err
	}
	w.entry.close()
	w.entry = node{fd: -1}
	if strings.HasPrefix(target, "/") {
		w.folder.close()
		w.folder, err = openNode(unix.AT_FDCWD, "/", "/", unix.O_PATH|unix.O_DIRECTORY, 0)
	}
	return target, err
}

// checkRight holds a walk that strangers could have steered to their own rights.
func (w *walk) checkRight(n *node, right uint32) error {
	if w.class != Shown && (w.class != Argument || !w.diverted) {
		return nil
	}
	for _, who := range w.strangers {
		if !n.permits(who, right) {
			return w.beyond(who, n.path)
		}
	}
	return nil
}

func (w *walk) beyond(who party, path string) error {
	first := w.faults[0].path
	e := &Error{Path: w.path, Fault: first, Cure: "name the real path, with no link in it"}
	e.Cause = fmt.Sprintf("%s can change %s, and has no right to %s, where %s leads", who, first, path, w.path)
	if w.diversion != "" {
		e.Cure = "run rm " + quote(w.diversion) + ", or " + e.Cure
	}
	if !w.diverted && w.class == Shown {
		e.Cure = "if anyone may see it, run chmod a+rX " + quote(path)
	}
	return e
}

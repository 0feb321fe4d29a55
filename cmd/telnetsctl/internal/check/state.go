package check

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"

	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/conf/safepath"
	"telnetsd/handler/limits"
	"telnetsd/handler/registry"
	"telnetsd/pam"
)

// checkStateDir opens each entry of the state folder without which no connection is served,
// and makes none. The trial signature has done the same for the marks of a key in a token.
func (c *checker) checkStateDir() {
	c.within(c.cfg.StateDir, finding.Error, finding.InFile(c.cfg.Path), (*checker).checkStateEntries)
}

func (c *checker) checkStateEntries() {
	at, path := finding.InFile(c.cfg.Path), c.cfg.StateDir
	if fault := unwritable(path); fault != nil {
		c.Addf(finding.Error, at, fault.Cure, "state_dir is %s, but %s", path, fault.Cause)
		return
	}
	state, err := safepath.OpenFolder(path, safepath.State)
	if err != nil {
		return // The server makes a missing one, and checkPaths reports an unsafe one.
	}
	defer state.Close()
	if os.Geteuid() != 0 && state.Owner() != os.Geteuid() {
		c.Addf(finding.Note, at, "", "state_dir %s is another account's, so its content was not checked", path)
		return
	}
	if err := closedFolder(state); err != nil {
		c.AddError(finding.Error, at, "state_dir: ", err)
		return
	}
	faults := []error{checkStateFolder(state, registry.Folder, closedFolder)}
	for _, name := range limits.Files(c.cfg.Limits) {
		faults = append(faults, checkStateFile(state, name))
	}
	if os.Geteuid() == 0 {
		anyFolder := func(*safepath.Folder) error { return nil }
		faults = append(faults, checkStateFolder(state, registry.JailFolder, anyFolder))
	}
	for _, err := range faults {
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			c.AddError(finding.Error, at, "state_dir: ", err)
		}
	}
}

// checkStateFolder opens a folder in the state folder, and passes it to a further check.
func checkStateFolder(state *safepath.Folder, name string, check func(*safepath.Folder) error) error {
	folder, err := state.Sub(name)
	if errors.Is(err, unix.ENOTDIR) {
		return misplaced(state.Join(name), "a folder")
	}
	if err != nil {
		return err
	}
	defer folder.Close()
	return check(folder)
}

func checkStateFile(state *safepath.Folder, name string) error {
	path := state.Join(name)
	info, err := state.Stat(name)
	if err != nil {
		return err
	}
	if info.Mode&unix.S_IFMT != unix.S_IFREG {
		return misplaced(path, "a regular file")
	}
	file, err := state.OpenFile(name, os.O_RDWR, 0)
	if errors.Is(err, fs.ErrPermission) {
		return &pam.ObstacleError{Cause: path + " cannot be written", Cure: "run rm -f " + report.ShellWord(path)}
	}
	if err != nil {
		return err
	}
	return file.Close()
}

func misplaced(path, kind string) error {
	return &pam.ObstacleError{Cause: path + " is not " + kind, Cure: "run rm -r " + report.ShellWord(path)}
}

// closedFolder fails for a folder in which the caller can make no file.
func closedFolder(folder *safepath.Folder) error {
	path := folder.Path()
	if errors.Is(unix.Access(path, unix.W_OK|unix.X_OK), unix.EACCES) {
		return &pam.ObstacleError{Cause: path + " cannot be written", Cure: "run chmod u+rwx " + report.ShellWord(path)}
	}
	if fault := unwritable(path); fault != nil {
		return fault
	}
	return nil
}

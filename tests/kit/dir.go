package kit

import (
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
	"testing"
)

// User is an account of the machine that runs the tests.
type User struct {
	Name     string
	UID, GID int
}

// Account returns the account that programs under test run as: the caller's,
// or nobody in place of root. The server thus never starts the real login on
// this machine, and this is the only account it can log in to.
var Account = sync.OnceValue(func() User {
	entry, err := user.Current()
	if os.Geteuid() == 0 {
		entry, err = user.Lookup("nobody")
	}
	if err != nil {
		panic("kit: " + err.Error())
	}
	uid, _ := strconv.Atoi(entry.Uid)
	gid, _ := strconv.Atoi(entry.Gid)
	return User{Name: entry.Username, UID: uid, GID: gid}
})

// Dir is a temporary folder that belongs to Account, as does all that is
// written to it. Modes do not depend on the umask.
type Dir struct {
	t    testing.TB
	path string
}

// NewDir makes a Dir that is removed when the test ends.
func NewDir(t testing.TB) *Dir {
	t.Helper()
	// Not t.TempDir: other accounts cannot reach it, and its name is too long
	// for the path of a Unix socket.
	path, err := os.MkdirTemp("", "telnetsd-")
	Check(t, err)
	t.Cleanup(func() { Check(t, os.RemoveAll(path)) })
	d := &Dir{t: t, path: path}
	d.own(path, 0o700)
	return d
}

// Path returns the absolute path of name, or of the folder for "".
func (d *Dir) Path(name string) string { return filepath.Join(d.path, name) }

// Mkdir makes a folder, and those above it, and returns its path.
func (d *Dir) Mkdir(name string) string {
	d.t.Helper()
	path := d.Path(name)
	if _, err := os.Stat(path); err != nil {
		d.Mkdir(filepath.Dir(name))
		Check(d.t, os.Mkdir(path, 0o700))
		d.own(path, 0o700)
	}
	return path
}

// Write replaces a file in one step, with mode 0600, and returns its path.
func (d *Dir) Write(name string, data []byte) string {
	d.t.Helper()
	return d.write(name, data, 0o600)
}

// Script writes an executable sh script and returns its path.
func (d *Dir) Script(name, body string) string {
	d.t.Helper()
	// A child forked meanwhile would inherit the descriptor, and running the
	// script would fail with ETXTBSY.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	return d.write(name, []byte("#!/bin/sh\n"+body+"\n"), 0o700)
}

func (d *Dir) write(name string, data []byte, mode os.FileMode) string {
	d.t.Helper()
	d.Mkdir(filepath.Dir(name))
	path := d.Path(name)
	Check(d.t, os.WriteFile(path+"~", data, mode))
	d.own(path+"~", mode)
	Check(d.t, os.Rename(path+"~", path))
	return path
}

// Read returns the contents of a file.
func (d *Dir) Read(name string) string {
	d.t.Helper()
	data, err := os.ReadFile(d.Path(name))
	Check(d.t, err)
	return string(data)
}

func (d *Dir) own(path string, mode os.FileMode) {
	d.t.Helper()
	Check(d.t, os.Chmod(path, mode))
	Check(d.t, os.Chown(path, Account().UID, -1))
}

// Command prepares a program to run in the folder, as Account, with a small
// environment of its own. It is killed if the test process dies.
func (d *Dir) Command(path string, args ...string) *exec.Cmd {
	cmd := exec.Command(path, args...)
	cmd.Dir = d.path
	cmd.Env = []string{
		"PATH=/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin", "SHELL=/bin/sh",
		"HOME=" + d.path, "XDG_RUNTIME_DIR=" + d.path,
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if os.Geteuid() == 0 {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: uint32(Account().UID), Gid: uint32(Account().GID)}
	}
	return cmd
}

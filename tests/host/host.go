// Package host boots a throw-away Debian with real systemd, PAM and login, for
// the system tests and the benchmark. It needs root, mmdebstrap and
// systemd-nspawn. A host has only a loopback network, keeps its changes in
// memory, and disappears with the process that booted it. Tests use it through
// package hosttest. It is not a public API.
package host

import (
	"crypto/rand"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/tests/kit/proc"
)

const (
	// bootTimeout is far above the usual three seconds, for loaded machines.
	bootTimeout = 2 * time.Minute
	bootPoll    = 50 * time.Millisecond
)

// Where the packages that conflict with installed ones are unpacked.
const (
	TelnetdSSL = "/opt/telnetd-ssl/usr/sbin/in.telnetd"
	Inetd      = "/opt/openbsd-inetd/usr/sbin/inetd"
)

//go:embed supervise.sh
var superviseScript string

// Host is a running test host. Its methods may be called concurrently.
type Host struct {
	Release Release

	supervisor *exec.Cmd
	lifeline   io.Closer // the supervisor's standard input
	log        *os.File  // its output
	initPID    int       // as this machine numbers it
	initCgroup *os.File
	dialed     atomic.Uint32 // connections so far
}

// Check says why this machine cannot boot a host, if it cannot.
func Check() error {
	if os.Geteuid() != 0 {
		return errors.New("the test host needs root")
	}
	for _, tool := range []string{"mmdebstrap", "systemd-nspawn"} {
		if _, err := exec.LookPath(tool); err != nil {
			return fmt.Errorf("the test host needs %s: install mmdebstrap and systemd-container", tool)
		}
	}
	return nil
}

// Boot starts a host without the product; see Install. The caller closes it.
func Boot(release Release) (*Host, error) {
	if err := Check(); err != nil {
		return nil, err
	}
	image, err := release.image()
	if err != nil {
		return nil, err
	}
	cgroup, err := newCgroupPath()
	if err != nil {
		return nil, err
	}
	h := &Host{Release: release}
	if err := h.start(image, cgroup); err != nil {
		return nil, err
	}
	if err := h.awaitBoot(cgroup); err != nil {
		return nil, errors.Join(fmt.Errorf("boot %s: %w\n%s", release, err, h.logText()), h.Close())
	}
	return h, nil
}

func (h *Host) start(image, cgroup string) error {
	// Not a pipe: the supervisor must be able to write after this process has died.
	log, err := unix.MemfdCreate("test host log", unix.MFD_CLOEXEC)
	if err != nil {
		return err
	}
	h.log = os.NewFile(uintptr(log), "test host log")
	h.supervisor = exec.Command("sh", "-c", superviseScript, "sh", image, cgroup)
	h.supervisor.Stdout, h.supervisor.Stderr = h.log, h.log
	h.supervisor.Dir = "/"
	h.supervisor.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // out of Ctrl-C's reach
	if h.lifeline, err = h.supervisor.StdinPipe(); err != nil {
		return err
	}
	return h.supervisor.Start()
}

// awaitBoot waits for systemd to move itself to init.scope, where commands
// join it, and then for the end of the boot.
func (h *Host) awaitBoot(cgroup string) error {
	scope := filepath.Join(cgroup, "payload/init.scope")
	state := "no init"
	for deadline := time.Now().Add(bootTimeout); time.Now().Before(deadline); time.Sleep(bootPoll) {
		if h.initPID == 0 {
			if h.logText() != "" && h.nspawnExited() {
				return errors.New("systemd-nspawn has exited")
			}
			if err := h.findInit(scope); err != nil {
				return err
			}
			continue
		}
		state, _ = h.Run("systemctl is-system-running --wait")
		if state == "running" || state == "degraded" {
			return nil
		}
	}
	return fmt.Errorf("still %q after %v", state, bootTimeout)
}

func (h *Host) nspawnExited() bool {
	return !slices.ContainsFunc(proc.Local.Children(h.supervisor.Process.Pid), func(p proc.Process) bool { return !p.Zombie })
}

func (h *Host) findInit(scope string) (err error) {
	members, _ := os.ReadFile(filepath.Join(scope, "cgroup.procs")) // absent at first
	for member := range strings.FieldsSeq(string(members)) {
		pid, _ := strconv.Atoi(member)
		if strings.HasSuffix(proc.Local.Status(pid, "NSpid"), "\t1") {
			h.initPID = pid
			h.initCgroup, err = os.Open(scope)
		}
	}
	return err
}

// Close kills every process of the host and discards its files.
func (h *Host) Close() error {
	defer h.log.Close()
	h.initCgroup.Close()
	h.lifeline.Close()
	if err := h.supervisor.Wait(); err != nil {
		return fmt.Errorf("remove the test host: %w\n%s", err, h.logText())
	}
	return nil
}

// Proc returns the host's process table, with the pids that its commands see.
func (h *Host) Proc() proc.FS { return proc.FS(proc.Local.Path(h.initPID, "root/proc")) }

func (h *Host) logText() string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/self/fd/%d", h.log.Fd()))
	return string(text)
}

// newCgroupPath returns an unused name below this process's own cgroup.
func newCgroupPath() (string, error) {
	own, err := os.ReadFile("/proc/self/cgroup")
	if err != nil {
		return "", err
	}
	_, path, _ := strings.Cut("\n"+string(own), "\n0::")
	for _, mount := range []string{"/sys/fs/cgroup", "/sys/fs/cgroup/unified"} {
		var stat unix.Statfs_t
		if unix.Statfs(mount, &stat) == nil && stat.Type == unix.CGROUP2_SUPER_MAGIC {
			return filepath.Join(mount, strings.TrimSpace(path), "telnetsd-test-host-"+rand.Text()), nil
		}
	}
	return "", errors.New("the test host needs cgroup v2, and it is not mounted")
}

package host

import (
	"bytes"
	"fmt"
	"io/fs"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	// commandTimeout ends a Run that hangs.
	commandTimeout = 5 * time.Minute
	// outputDelay bounds the wait for output that a command's children hold open.
	outputDelay = 5 * time.Second
)

// Command prepares a program to run in the host as root, in /root.
func (h *Host) Command(args ...string) *exec.Cmd { return h.CommandAs("root", args...) }

// CommandAs prepares a program to run as an account, in its home folder and
// without a PAM session. Ending the command kills the program.
func (h *Host) CommandAs(account string, args ...string) *exec.Cmd {
	cmd := exec.Command("nsenter", append([]string{
		"--target", strconv.Itoa(h.initPID), "--all",
		"setpriv", "--reuid", account, "--regid", account, "--init-groups", "--reset-env", "--pdeathsig", "KILL",
		"sh", "-c", `umask 022; cd 2>/dev/null; LANG=C.UTF-8 exec "$@"`, "sh",
	}, args...)...)
	cmd.Env = []string{"PATH=/usr/sbin:/usr/bin", "TERM=xterm"}
	// Outside the host's cgroups, systemd could not tell whose process this is.
	cmd.SysProcAttr = &syscall.SysProcAttr{UseCgroupFD: true, CgroupFD: int(h.initCgroup.Fd())}
	return cmd
}

// Run runs an `sh -e` script as root, in /root. It returns stdout and stderr
// together, without the space around them; an error holds them too.
func (h *Host) Run(script string) (string, error) { return h.RunAs("root", script) }

// RunAs is Run as another account.
func (h *Host) RunAs(account, script string) (string, error) {
	text, err := output(h.CommandAs(account, "timeout", strconv.Itoa(int(commandTimeout.Seconds())), "sh", "-ec", script))
	return strings.TrimSpace(text), err
}

// WriteFile replaces a file in one step, owned by root, making its folders.
// Relative paths start at /root.
func (h *Host) WriteFile(path string, data []byte, mode fs.FileMode) error {
	cmd := h.Command("sh", "-ec", `install -D -m "$2" /dev/stdin "$1~"; mv "$1~" "$1"`, "sh", path, fmt.Sprintf("%o", mode))
	cmd.Stdin = bytes.NewReader(data)
	_, err := output(cmd)
	return err
}

// ReadFile returns the contents of a file.
func (h *Host) ReadFile(path string) ([]byte, error) {
	text, err := output(h.Command("cat", "--", path))
	return []byte(text), err
}

// AddUser makes an account with a home folder and bash. An empty password
// leaves it locked.
func (h *Host) AddUser(name, password string) error {
	if _, err := output(h.Command("useradd", "--create-home", "--shell", "/bin/bash", name)); err != nil || password == "" {
		return err
	}
	cmd := h.Command("chpasswd")
	cmd.Stdin = strings.NewReader(name + ":" + password + "\n")
	_, err := output(cmd)
	return err
}

func output(cmd *exec.Cmd) (string, error) {
	cmd.WaitDelay = outputDelay
	text, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", cmd.Args[len(cmd.Args)-1], err, text)
	}
	return string(text), err
}

package preflight

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"telnetsd/conf/safepath"
	"telnetsd/pam"
)

// Shell returns a *pam.ObstacleError if login cannot give the account a shell.
// login itself would exit with status 0, as after any session. Only a fault that is
// certain is reported, and the rest is left to login.
func Shell(a pam.Account) error {
	shell := a.LoginShell()
	if _, err := os.Stat(shell); err != nil {
		shell, _, _ = strings.Cut(shell, " ") // util-linux's login allows arguments.
	}
	fault := cannotRun(a, shell)
	if refusesLogins(shell) {
		fault = "admits nobody"
	}
	if fault != "" {
		return &pam.ObstacleError{
			Cause: fmt.Sprintf("the shell of %s, %s, %s", a.Name, a.LoginShell(), fault),
			Cure:  "run usermod --shell /bin/sh " + a.Name,
		}
	}
	fault = cannotReach(a, a.Home)
	if fault != "" && strings.EqualFold(pam.ReadLoginDefs().Get("DEFAULT_HOME", "yes"), "no") &&
		!ReadService(LoginService()).MakesHomes {
		return &pam.ObstacleError{
			Cause: fmt.Sprintf("the home of %s, %s, %s, and login insists on it", a.Name, a.Home, fault),
			Cure:  "give the account a home that it can enter, or set DEFAULT_HOME yes in /etc/login.defs",
		}
	}
	return nil
}

// refusesLogins reports whether the shell is one of those that are given to an
// account to keep it from logging in.
func refusesLogins(shell string) bool {
	target, _ := filepath.EvalSymlinks(shell) // A missing shell is judged by its name.
	return slices.ContainsFunc([]string{shell, target}, func(path string) bool {
		return slices.Contains([]string{"nologin", "false", "true"}, filepath.Base(path))
	})
}

// cannotRun completes the sentence "the program ..." if the account is sure to
// be unable to execute it, and is otherwise empty.
func cannotRun(a pam.Account, program string) string {
	needs := ""
	for range safepath.MaxInterpreters + 1 {
		if !filepath.IsAbs(program) {
			return ""
		}
		if fault := cannotReach(a, program); fault != "" {
			return needs + fault
		}
		info, err := os.Stat(program)
		if err != nil {
			return ""
		}
		if !info.Mode().IsRegular() || info.Mode()&0o111 == 0 || onNoexecMount(program) {
			return needs + "is not executable"
		}
		// The program may be the account's own. If it cannot be read with those rights, it is not taken for a script.
		head, _ := safepath.ReadStart(program, safepath.HeadSize)
		program = safepath.Interpreter(head)
		needs = fmt.Sprintf("needs %q, which ", program)
	}
	return ""
}

// cannotReach completes the sentence "the path ..." if the path is missing, or if its
// mode or that of a folder above it denies the account execution. It is otherwise
// empty. The group's bits count in the account's favour, as they also stand for any
// access control list.
func cannotReach(a pam.Account, path string) string {
	for at := path; filepath.IsAbs(at) && at != "/"; at = filepath.Dir(at) {
		info, err := os.Stat(at)
		if errors.Is(err, fs.ErrNotExist) || errors.Is(err, unix.ENOTDIR) {
			return "does not exist"
		}
		if err != nil || a.UID == 0 {
			continue
		}
		bits := fs.FileMode(0o011)
		if stat, ok := info.Sys().(*syscall.Stat_t); ok && stat.Uid == a.UID {
			bits = 0o100
		}
		if info.Mode()&bits == 0 {
			return fmt.Sprintf("is closed to %s by the mode %04o of %s", a.Name, info.Mode().Perm(), at)
		}
	}
	return ""
}

func onNoexecMount(path string) bool {
	var mount unix.Statfs_t
	return unix.Statfs(path, &mount) == nil && mount.Flags&unix.ST_NOEXEC != 0
}

// Script returns a *pam.ObstacleError if the program is a script that no account can
// start, because it names no interpreter or one that cannot run. It does not know of
// binfmt_misc, so it serves for advice and must not refuse a session.
func Script(program string) error {
	if fault := cannotRun(pam.Account{}, program); fault != "" {
		return &pam.ObstacleError{
			Cause: program + " " + fault,
			Cure:  "install that interpreter, or correct the script's first line",
		}
	}
	// Every binary format has a NUL in its header.
	head, err := safepath.ReadStart(program, safepath.HeadSize)
	if err == nil && !strings.Contains(head, "\x00") && safepath.Interpreter(head) == "" {
		return &pam.ObstacleError{
			Cause: program + " has no #! line that names its interpreter",
			Cure:  "begin the file with a line such as #!/bin/sh, with nothing before it",
		}
	}
	return nil
}

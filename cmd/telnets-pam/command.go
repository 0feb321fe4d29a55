//go:build pam

package main

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"os/user"
	"slices"
	"strconv"
	"strings"
	"syscall"

	libpam "github.com/msteinert/pam/v2"
	"golang.org/x/sys/unix"

	"telnetsd/pam"
)

// runCommand runs the command as the account, inside a PAM session that lasts
// as long as it does, and returns its exit status: 128 plus the signal for a kill.
func (h *helper) runCommand() (status int) {
	h.tty.silent = true
	// These signals must end only the command, since the helper has to close the PAM session.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP, syscall.SIGTERM, syscall.SIGINT)
	status, err := h.inSession()
	if err != nil {
		h.report(pam.Report{Detail: err.Error()})
		return 1
	}
	return status
}

func (h *helper) inSession() (status int, _ error) {
	account, err := h.lookup(h.Account)
	if err != nil {
		return 0, fmt.Errorf("look up %s: %w", h.Account, err)
	}
	holdLimits()
	t, err := h.begin(account.Name)
	if err != nil {
		return 0, err
	}
	defer t.End() //nolint:errcheck // The process exits next.
	if err := t.AcctMgmt(0); err != nil {
		return 0, accountRefusal(account, err)
	}
	if err := checkUser(t, account); err != nil {
		return 0, err
	}
	if err := joinGroups(account); err != nil {
		return 0, err
	}
	// No auth module has run, and some of them fail here for that reason alone.
	// Credentials only ever add rights, so going on without them is safe.
	if t.SetCred(libpam.EstablishCred) == nil {
		defer t.SetCred(libpam.DeleteCred) //nolint:errcheck // The process exits next.
	}
	if err := t.OpenSession(0); err != nil {
		return 0, fmt.Errorf("PAM opens no session for %s: %w", account.Name, err)
	}
	defer t.CloseSession(0) //nolint:errcheck // The process exits next.
	if err := checkUser(t, account); err != nil {
		return 0, err
	}

	fromPAM, err := t.GetEnvList()
	if err != nil {
		return 0, err
	}
	if err := giveTerminal(account); err != nil {
		return 0, err
	}
	pid, err := start(account, h.Command, merge(slices.Concat(h.Env, account.Env()), fromPAM))
	if err != nil {
		return 0, err
	}
	defer h.recordLogin(account)()
	_ = h.monitor.Encode(pam.Report{OK: true}) // If the monitor is gone, a hang-up ends the command.
	return awaitExit(pid), nil
}

// accountRefusal returns the error for a failed account check. It adds what PAM's
// code leaves out: whether it is the account or its password that has expired.
func accountRefusal(account pam.Account, err error) error {
	if expiry := pam.ReadShadow().Expiry(account.Name); expiry != nil {
		err = expiry
	} else if errors.Is(err, libpam.ErrNewAuthtokReqd) {
		err = errors.New("its password has expired; change it where the account is kept")
	}
	return fmt.Errorf("PAM's account check refuses %s: %w", account.Name, err)
}

// giveTerminal sets the terminal's owner and mode as login does.
func giveTerminal(account pam.Account) error {
	defs := pam.ReadLoginDefs()
	gid, err := strconv.Atoi(defs.Get("TTYGROUP", "tty"))
	if err != nil {
		gid = int(account.GID)
		if group, err := user.LookupGroup(defs.Get("TTYGROUP", "tty")); err == nil {
			gid, _ = strconv.Atoi(group.Gid) // It is a number on Linux.
		}
	}
	mode, err := strconv.ParseUint(defs.Get("TTYPERM", "0600"), 8, 9)
	if err != nil {
		mode = 0o600
	}
	return errors.Join(os.Stdin.Chown(int(account.UID), gid), os.Stdin.Chmod(os.FileMode(mode)))
}

// merge adds PAM's variables to env, where they replace those of the same names.
func merge(env []string, fromPAM map[string]string) []string {
	env = slices.DeleteFunc(env, func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		_, replaced := fromPAM[name]
		return replaced
	})
	for name, value := range fromPAM {
		env = append(env, name+"="+value)
	}
	return env
}

func awaitExit(pid int) int {
	for {
		var status unix.WaitStatus
		_, err := unix.Wait4(pid, &status, 0, nil)
		if err == nil {
			return pam.ExitCode(status)
		}
		if !errors.Is(err, unix.EINTR) {
			return 1
		}
	}
}

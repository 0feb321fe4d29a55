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

	"telnetsd/pam"
)

// runCommand runs the command as the account, inside a PAM session that lasts
// as long as it does, and returns its exit status.
func (h *helper) runCommand() (status int) {
	h.tty.silent = true
	// The hang-up is for the command. We stay to close the session.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP, syscall.SIGTERM, syscall.SIGINT)
	status, err := h.inSession()
	if err != nil {
		h.report(pam.Report{Detail: err.Error()})
		return 1
	}
	return status
}

func (h *helper) inSession() (status int, _ error) {
	account, err := pam.Lookup(h.Account)
	if err != nil {
		return 0, err
	}
	t, err := h.begin(account.Name)
	if err != nil {
		return 0, err
	}
	defer t.End() //nolint:errcheck // the process exits next
	if err := t.AcctMgmt(0); err != nil {
		return 0, fmt.Errorf("PAM's account check refuses %s: %w", account.Name, err)
	}
	if err := joinGroups(account); err != nil {
		return 0, fmt.Errorf("the groups of %s: %w", account.Name, err)
	}
	// No auth module has run, and some of them fail here for that reason alone.
	// Credentials only ever add rights, so going on without them is safe.
	if t.SetCred(libpam.EstablishCred) == nil {
		defer t.SetCred(libpam.DeleteCred) //nolint:errcheck // as above
	}
	if err := t.OpenSession(0); err != nil {
		return 0, fmt.Errorf("PAM opens no session for %s: %w", account.Name, err)
	}
	defer t.CloseSession(0) //nolint:errcheck // as above

	command, err := h.spawn(t, account)
	if err != nil {
		return 0, err
	}
	_ = h.monitor.Encode(pam.Report{OK: true}) // without a monitor, the hang-up follows
	<-command.Exited
	result, _ := command.Reap()
	return pam.ExitCode(result), nil
}

// joinGroups sets our own groups, so that pam_group can add to them.
func joinGroups(account pam.Account) error {
	names, err := (&user.User{Username: account.Name, Gid: strconv.Itoa(int(account.GID))}).GroupIds()
	groups := make([]int, len(names))
	for i := 0; i < len(names) && err == nil; i++ {
		groups[i], err = strconv.Atoi(names[i])
	}
	if err != nil {
		return err
	}
	return syscall.Setgroups(groups)
}

func (h *helper) spawn(t *libpam.Transaction, account pam.Account) (*pam.Process, error) {
	fromPAM, err := t.GetEnvList()
	if err = errors.Join(err, os.Stdin.Chown(int(account.UID), -1), os.Stdin.Chmod(0o600)); err != nil {
		return nil, err
	}
	env := slices.DeleteFunc(slices.Concat(h.Env, account.Env()), func(variable string) bool {
		name, _, _ := strings.Cut(variable, "=")
		_, replaced := fromPAM[name]
		return replaced
	})
	for name, value := range fromPAM {
		env = append(env, name+"="+value)
	}
	// As the leader of its own session the command cannot be suspended by ^Z,
	// which nobody could undo.
	return pam.Spawn(h.Command[0], h.Command, &syscall.ProcAttr{
		Dir:   account.StartFolder(),
		Env:   env,
		Files: []uintptr{0, 1, 1},
		Sys: &syscall.SysProcAttr{
			Setsid: true, Setctty: true,
			Credential: &syscall.Credential{Uid: account.UID, Gid: account.GID, NoSetGroups: true},
		},
	})
}

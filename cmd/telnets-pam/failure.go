//go:build pam

package main

import (
	"errors"

	libpam "github.com/msteinert/pam/v2"

	"telnetsd/cmd/internal/directory"
	"telnetsd/pam"
)

// failureReport describes a failed attempt on the account, which is the zero Account
// if none has the name. It sets Trouble for a fault of the server's. A code that can
// mean either side's fault, as when pam_exec has judged an answer, is the client's.
func failureReport(err error, name string, account pam.Account, answered bool) pam.Report {
	report := pam.Report{Account: account.Name, Detail: err.Error()}
	if outage := outageBehind(err, name, account); outage != nil {
		report.Trouble, report.Detail = pam.DirectoryTrouble, outage.Error()
		return report
	}
	code, _ := errors.AsType[libpam.Error](err)
	switch code {
	case libpam.ErrModuleUnknown, libpam.ErrOpen, libpam.ErrSymbol:
		report.Trouble = pam.StackTrouble
	case libpam.ErrAbort, libpam.ErrService, libpam.ErrSystem, libpam.ErrBuf, libpam.ErrPermDenied:
		if !answered {
			report.Trouble = pam.StackTrouble
		}
	}
	return report
}

// outageBehind returns the outage that explains a failure, or nil.
func outageBehind(err error, name string, account pam.Account) error {
	switch {
	case errors.Is(err, pam.ErrDirectoryDown), errors.Is(err, libpam.ErrAuthinfoUnavail):
		return err
	case errors.Is(err, pam.ErrUnknownAccount):
		if doubt := directory.Doubt(pam.Accounts, name); errors.Is(doubt, pam.ErrDirectoryDown) {
			return doubt
		}
	case errors.Is(err, libpam.ErrAuth) && !pam.IsLocal(account.Name):
		// The usual stacks end in pam_deny, which hides what the directory's module said.
		return directory.Unavailable()
	}
	return nil
}

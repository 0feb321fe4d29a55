//go:build pam

package main

/*
// PAM's modules must find this program's setrlimit and pam_fail_delay before the libraries'.
#cgo LDFLAGS: -rdynamic
#include <grp.h>
#include "start.h"
*/
import "C"

import (
	"fmt"
	"runtime"
	"syscall"

	"telnetsd/pam"
)

// holdLimits keeps the resource limits that PAM sets from now on from applying to
// the helper. start applies them to the command instead.
func holdLimits() { C.hold_limits() }

// joinGroups gives the helper the account's groups, so that pam_group can add to
// them before the command inherits them.
func joinGroups(account pam.Account) error {
	result, err := C.initgroups(C.CString(account.Name), C.gid_t(account.GID))
	if result != 0 {
		return fmt.Errorf("the groups of %s: %w", account.Name, err)
	}
	return nil
}

// start runs the command on the terminal as the account, under the limits that
// were held, in the account's home or else in the root folder.
func start(account pam.Account, command, env []string) (pid int, _ error) {
	var pinned runtime.Pinner
	defer pinned.Unpin()
	job := C.struct_job{
		argv: cStrings(command, &pinned), env: cStrings(env, &pinned),
		home: C.CString(account.Home), uid: C.uid_t(account.UID), gid: C.gid_t(account.GID),
	}
	var failure C.struct_failure
	pid = int(C.start_job(&job, &failure)) //nolint:gocritic // It objects to the code that cgo writes.
	if failure.step != nil {
		return 0, fmt.Errorf("cannot %s %s as %s: %w",
			C.GoString(failure.step), command[0], account.Name, syscall.Errno(failure.error))
	}
	return pid, nil
}

// cStrings returns an array that ends with NULL. The helper starts one program,
// so nothing is freed.
func cStrings(texts []string, pinned *runtime.Pinner) **C.char {
	array := make([]*C.char, len(texts)+1)
	for i, text := range texts {
		array[i] = C.CString(text)
	}
	pinned.Pin(&array[0])
	return &array[0]
}

//go:build pam

package main

// #include "accounting.h"
import "C"

import (
	"cmp"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/pam"
)

const (
	btmpFile = "/var/log/btmp"
	// unknownUser stands in btmp for a name that no account has, which may be a password.
	unknownUser = "UNKNOWN"
	// accountingWait is how long a command's exit waits for the records of its login. Any
	// user can lock utmp, and the C library then waits for 10 seconds.
	accountingWait = 2 * time.Second
)

// visit describes this connection for the host's records. Its strings are never freed.
func (h *helper) visit(user string) *C.struct_visit {
	visit := &C.struct_visit{user: C.CString(user), line: C.CString(h.Line), host: C.CString(h.Peer.String())}
	for i, part := range h.Peer.Unmap().AsSlice() {
		visit.address[i] = C.uchar(part)
	}
	return visit
}

// recordFailure adds a wrong password to btmp. Like sshd, it writes only to a file that
// exists, belongs to root, and is closed to other users.
func (h *helper) recordFailure(account string) {
	btmp, err := unix.Open(btmpFile, unix.O_WRONLY|unix.O_APPEND|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer unix.Close(btmp)
	var stat unix.Stat_t
	if unix.Fstat(btmp, &stat) == nil && stat.Mode&(unix.S_IFMT|unix.S_IRWXO) == unix.S_IFREG &&
		stat.Uid == 0 && stat.Nlink == 1 {
		C.record_failure(C.int(btmp), h.visit(cmp.Or(account, unknownUser)))
	}
}

// recordLogin puts a command's session where who and last find it, without holding the
// command up. It returns the function that records the logout.
func (h *helper) recordLogin(account pam.Account) (logOut func()) {
	written := make(chan C.int64_t, 1)
	go func() {
		visit := h.visit(account.Name)
		C.record_login(visit)
		written <- C.wtmpdb_begin(visit, C.CString(pam.HelperService))
	}()
	return func() {
		select {
		case id := <-written:
			C.wtmpdb_end(id)
		case <-time.After(accountingWait):
		}
	}
}

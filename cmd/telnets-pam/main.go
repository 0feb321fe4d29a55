//go:build pam

// Telnets-pam does for telnetsd what needs libpam or sssd's library. It asks for a
// password, runs a profile's command inside a PAM session, or answers one question
// about an account. It is not run by hand, and is not setuid.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"runtime"
	"sync/atomic"
	"syscall"

	libpam "github.com/msteinert/pam/v2"

	"telnetsd/pam"
)

var version = "dev"

// Modules such as pam_loginuid and pam_keyinit act on the calling thread, which
// must be the main one and the one that starts the command.
func init() { runtime.LockOSThread() } //nolint:gochecknoinits // Only init is sure to run on the main thread.

// helper serves one request.
type helper struct {
	pam.Request
	monitor *json.Encoder
	tty     *terminal
	// pending names the account of an answer that PAM has yet to judge. It is nil if there is none.
	pending atomic.Pointer[string]
}

func main() {
	if len(os.Args) == 2 && os.Args[1] == "--version" {
		fmt.Println("telnets-pam", version)
		return
	}
	if len(os.Args) == 3 && answer(pam.Topic(os.Args[1]), os.Args[2]) == nil {
		return
	}
	request, socket, err := connect()
	if err != nil {
		fmt.Fprintln(os.Stderr, "telnets-pam: only telnetsd starts this program; see telnets-pam(8)")
		os.Exit(2)
	}
	h := &helper{Request: request, monitor: json.NewEncoder(socket), tty: &terminal{}}
	if len(h.Command) > 0 {
		os.Exit(h.runCommand())
	}
	os.Exit(h.authenticate())
}

// connect returns the monitor's request and the socket on which it came.
func connect() (pam.Request, *os.File, error) {
	if _, err := syscall.Getsockname(pam.HelperFD); err != nil || len(os.Args) > 1 {
		return pam.Request{}, nil, errors.New("no socket")
	}
	syscall.CloseOnExec(pam.HelperFD)
	socket := os.NewFile(pam.HelperFD, "monitor")
	request, err := pam.ReadRequest(socket)
	return request, socket, err
}

func (h *helper) report(r pam.Report) {
	if h.monitor.Encode(r) != nil {
		os.Exit(1) // The monitor is gone, so no attempt could lead to a session.
	}
}

// begin starts a PAM transaction for the account on this connection.
func (h *helper) begin(account string) (*libpam.Transaction, error) {
	return begin(pam.HelperService, account, h.tty, h.Peer, "/dev/"+h.Line)
}

// begin starts a PAM transaction. The client's address may be invalid.
func begin(
	service, account string, conversation libpam.ConversationHandler, peer netip.Addr, tty string,
) (*libpam.Transaction, error) {
	t, err := libpam.Start(service, account, conversation)
	if err != nil {
		return nil, fmt.Errorf("PAM service %s: %w", service, err)
	}
	err = t.SetItem(libpam.Tty, tty)
	if err == nil && peer.IsValid() {
		err = t.SetItem(libpam.Rhost, peer.String())
	}
	if err != nil {
		return nil, errors.Join(err, t.End())
	}
	return t, nil
}

// checkUser returns an error if a module has changed the transaction's user to
// anything but another spelling of the account's name.
func checkUser(t *libpam.Transaction, account pam.Account) error {
	name, err := t.GetItem(libpam.User)
	if err != nil || name == account.Name {
		return err
	}
	account.Name = name
	if err := account.Confirm(); err != nil {
		return fmt.Errorf("a PAM module has changed the user: %w", err)
	}
	return nil
}

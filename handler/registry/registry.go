// Package registry lists the open connections in the state folder. It is not a
// public API.
//
// Each has a file, named by its id, that its monitor keeps locked; so a file
// without a lock belongs to a monitor that was killed. The monitor appends a
// line of JSON whenever it knows more, and the last whole line counts. Beside the
// file is a named pipe, on which the monitor takes messages.
package registry

import (
	"errors"
	"fmt"
	"io/fs"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/safepath"
	"telnetsd/handler/access"
)

// JailFolder is the empty folder in the state folder that becomes the gateway's root.
const JailFolder = "empty"

// EndSignal is what a monitor gets when End is called for its connection.
const EndSignal = unix.SIGUSR1

// Folder is the name of the registry's folder in the state folder.
const Folder = "connections"

// Session is what is known of an open connection.
type Session struct {
	Connection string    `json:"connection"`
	PID        int       `json:"pid"` // the monitor's, in its own PID namespace
	Started    time.Time `json:"started"`
	Peer       string    `json:"peer"`
	PeerPort   int       `json:"peer_port"`
	Subject    string    `json:"subject,omitempty"`
	UPN        string    `json:"upn,omitempty"`
	Serial     string    `json:"serial,omitempty"`
	SPKISHA256 string    `json:"spki_sha256,omitempty"`
	Rule       string    `json:"rule,omitempty"`
	Account    string    `json:"account,omitempty"`
	Holder     string    `json:"holder,omitempty"`
	Profile    string    `json:"profile,omitempty"`
	TTY        string    `json:"tty,omitempty"`
}

// Entry is a session with what it takes to judge it again.
type Entry struct {
	Session
	Launched bool      `json:"launched,omitempty"`
	Granted  string    `json:"granted,omitempty"`  // the account as the rule spells it
	Password bool      `json:"password,omitempty"` // the rule asked for one
	Chain    [][]byte  `json:"chain,omitempty"`
	Expires  time.Time `json:"expires,omitzero"` // when the chain expires
	// Binding pins the uids that were judged at the login.
	Binding access.Binding `json:"binding,omitzero"`
	// Group names the sessions that share a configuration and a program.
	Group       string      `json:"group,omitempty"`
	Authorities []Authority `json:"authorities,omitempty"`
	AuditFile   string      `json:"audit_file,omitempty"`

	// Deprecated: Every session is judged each minute, so nothing reads this.
	Review time.Time `json:"review,omitzero"`
	// Deprecated: Every session is judged each minute, so nothing reads this.
	Stamp string `json:"stamp,omitempty"`
}

// Authority names the files of a client_ca, so that its CRLs can be found while
// the configuration cannot be read.
type Authority struct {
	Certificate string   `json:"certificate"`
	CRLs        []string `json:"crls"`
}

// Prepare creates the state folder, and refuses one that others control:
// whoever can write there can end sessions and lift penalties. A lack of room is
// no error, since the operator needs a login to make some.
func Prepare(stateDir string) error {
	folder, err := openFolder(stateDir, 0o700)
	folder.Close()
	if noRoom(err) {
		return nil
	}
	return err
}

// openFolder opens the folder of the entries. Unless mode is 0, it first makes the
// folders that are missing.
func openFolder(stateDir string, mode fs.FileMode) (*safepath.Folder, error) {
	folder, err := safepath.Within(safepath.MaxWait, stateDir, func() (*safepath.Folder, error) {
		state, err := safepath.MakeFolder(stateDir, safepath.State, mode)
		if err != nil {
			return nil, err
		}
		defer state.Close()
		return state.MakeSub(Folder, mode)
	})
	return folder, stateFault(err)
}

func stateFault(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, safepath.ErrUnsafe):
		return fmt.Errorf("state_dir must be writable by nobody else: %w", err)
	}
	return fmt.Errorf("state_dir: %w", err)
}

func noRoom(err error) bool { return errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) }

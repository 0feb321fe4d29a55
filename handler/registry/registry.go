// Package registry lists the open connections in the state folder. It is not a
// public API.
//
// Each has a file, named by its id, that its monitor keeps locked; so a file
// without a lock belongs to a monitor that was killed. The monitor appends a
// line of JSON whenever it knows more, and the last whole line counts. Where the
// folder has no room, the file is kept in memory instead.
package registry

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
)

// JailFolder is the empty folder in the state folder that becomes the gateway's root.
const JailFolder = "empty"

// EndSignal tells a monitor that End has left a request for it.
const EndSignal = unix.SIGUSR1

// Folder is the name of the registry's folder in the state folder.
const Folder = "connections"

const endSuffix = ".end"

// Session is what is known of an open connection.
type Session struct {
	Connection string    `json:"connection"`
	PID        int       `json:"pid"` // the monitor's
	Started    time.Time `json:"started"`
	Peer       string    `json:"peer"`
	PeerPort   int       `json:"peer_port"`
	Subject    string    `json:"subject,omitempty"`
	UPN        string    `json:"upn,omitempty"`
	Serial     string    `json:"serial,omitempty"`
	SPKISHA256 string    `json:"spki_sha256,omitempty"`
	Rule       string    `json:"rule,omitempty"`
	Account    string    `json:"account,omitempty"`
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
	Review   time.Time `json:"review,omitzero"`  // when to judge it though no file has changed
	// Group names the sessions that share a configuration, and Stamp the state
	// of its files that admitted this one.
	Group       string      `json:"group,omitempty"`
	Stamp       string      `json:"stamp,omitempty"`
	Authorities []Authority `json:"authorities,omitempty"`
	AuditFile   string      `json:"audit_file,omitempty"`
}

// Authority names the files of a client_ca, so that its lists can be found while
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
	state, err := safepath.MakeFolder(stateDir, safepath.State, mode)
	if err != nil {
		return nil, stateFault(err)
	}
	defer state.Close()
	folder, err := state.MakeSub(Folder, mode)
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

// ErrNoSession means that no open connection has that id.
var ErrNoSession = errors.New("no such session")

// End asks a connection's monitor to close it for the given reason.
func End(stateDir, id string, why *reason.Error) error {
	if !isID(id) {
		return ErrNoSession
	}
	folder, err := openFolder(stateDir, 0)
	if err != nil && !errors.Is(err, unix.ENOENT) {
		return err
	}
	defer folder.Close()
	entry, err := find(folder, stateDir, id)
	if err != nil {
		return err
	}
	request, err := json.Marshal(why)
	if err != nil {
		return err
	}
	// A full state folder must not keep a session open, so the signal goes in any case.
	if folder != nil {
		leaveRequest(folder, id, request)
	}
	if err := unix.Kill(entry.PID, EndSignal); !errors.Is(err, unix.ESRCH) {
		return err
	}
	return ErrNoSession
}

// leaveRequest writes the file that EndRequest reads. It never replaces an earlier
// request, which the monitor may be reading.
func leaveRequest(folder *safepath.Folder, id string, request []byte) {
	file, err := folder.OpenFile(id+endSuffix, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, 0o600)
	if err == nil {
		_, _ = file.Write(request)
		_ = file.Close()
	}
}

// Package registry lists the open connections in the state folder.
//
// Each has a file, named by its id, that its monitor keeps locked; so a file
// without a lock belongs to a monitor that was killed. The monitor appends a
// line of JSON whenever it knows more, and the last whole line counts.
package registry

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
)

// EndSignal tells a monitor that End has left a request for it.
const EndSignal = unix.SIGUSR1

const (
	folder    = "connections"
	endSuffix = ".end"
)

// Session is what is known of an open connection.
type Session struct {
	Connection string    `json:"connection"`
	PID        int       `json:"pid"` // the monitor's
	Started    time.Time `json:"started"`
	Peer       string    `json:"peer"`
	PeerPort   int       `json:"peer_port"`
	Subject    string    `json:"subject,omitempty"`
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
	Launched bool     `json:"launched,omitempty"`
	Granted  string   `json:"granted,omitempty"`  // the account as the rule spells it
	Root     bool     `json:"root,omitempty"`     // admitted under allow_root
	Password bool     `json:"password,omitempty"` // the rule asked for one
	Chain    [][]byte `json:"chain,omitempty"`
	// Group names the sessions that share a configuration, and Stamp the state
	// of its files that admitted this one.
	Group     string `json:"group,omitempty"`
	Stamp     string `json:"stamp,omitempty"`
	AuditFile string `json:"audit_file,omitempty"`
}

// Handle is a monitor's hold on its own file.
type Handle struct{ file *os.File }

// Prepare creates the state folder, and refuses one that others control:
// whoever can write there can end sessions and lift penalties.
func Prepare(stateDir string) error {
	if err := os.MkdirAll(stateDir, 0o700); err != nil {
		return fmt.Errorf("state_dir: %w", err)
	}
	for _, stat := range []func(string, *unix.Stat_t) error{unix.Lstat, unix.Stat} {
		var st unix.Stat_t
		if err := stat(stateDir, &st); err != nil {
			return fmt.Errorf("state_dir %s: %w", stateDir, err)
		}
		if int(st.Uid) != os.Geteuid() || (st.Mode&unix.S_IFMT == unix.S_IFDIR && st.Mode&0o022 != 0) {
			return fmt.Errorf("state_dir %s must belong to uid %d and be writable by nobody else", stateDir, os.Geteuid())
		}
	}
	return os.MkdirAll(filepath.Join(stateDir, folder), 0o700)
}

// Register adds a connection.
func Register(stateDir string, entry Entry) (*Handle, error) {
	file, err := os.OpenFile(filepath.Join(stateDir, folder, entry.Connection), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	h := &Handle{file}
	if err = lock(file); err == nil {
		err = h.Update(entry)
	}
	if err != nil {
		h.Remove()
		return nil, err
	}
	return h, nil
}

// Update replaces what the registry says of the connection.
func (h *Handle) Update(entry Entry) error {
	return json.NewEncoder(h.file).Encode(entry)
}

// EndRequest returns the reason that was given to End, or else "killed".
func (h *Handle) EndRequest() *reason.Error {
	why := &reason.Error{Code: reason.Killed}
	if data, err := os.ReadFile(h.file.Name() + endSuffix); err == nil {
		_ = json.Unmarshal(data, why) // a request that was cut short changes nothing
	}
	return why
}

// Remove takes the connection off the list.
func (h *Handle) Remove() {
	_ = os.Remove(h.file.Name()) // what stays is swept up later
	_ = os.Remove(h.file.Name() + endSuffix)
	_ = h.file.Close()
}

// ErrNoSession means that no open connection has that id.
var ErrNoSession = errors.New("no such session")

// End asks a connection's monitor to close it for the given reason.
func End(stateDir, id string, why *reason.Error) error {
	if !isID(id) {
		return ErrNoSession
	}
	path := filepath.Join(stateDir, folder, id)
	entry, err := readLive(path)
	if err != nil {
		return err
	}
	request, err := json.Marshal(why)
	if err != nil {
		return err
	}
	// A full state folder must not keep a session open: without a request, the
	// monitor takes the signal for "killed".
	_ = os.WriteFile(path+endSuffix, request, 0o600)
	return unix.Kill(entry.PID, EndSignal)
}

func lock(file *os.File) error {
	return unix.FcntlFlock(file.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK})
}

package pam

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const (
	helperName = "telnets-pam"
	// HelperFD is the helper's socket to the monitor: one Request comes in, and
	// Reports go out, each a line of JSON.
	HelperFD = 3
	// maxHelperTraffic bounds each direction of that socket.
	maxHelperTraffic = 1 << 20
)

// Request is the helper's job: to run Command as Account inside a PAM session
// or, without a command, to find out by a password who is there.
type Request struct {
	Origin
	Line string

	Account string // without a command: the name for the first attempt, if known
	Command []string

	Accounts   []string // who may log in
	AnyAccount bool
	AllowRoot  bool
	AskName    bool
}

// Report is the outcome of one password attempt, or of starting the command.
type Report struct {
	OK bool
	// Account is set only when it exists and the rule allows it, so it never
	// holds a password that was typed at the wrong prompt.
	Account string
	Detail  string
}

// FindHelper returns the path of telnets-pam: beside this program, or in the
// libexec folder of its prefix.
func FindHelper() (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", fmt.Errorf("find %s: %w", helperName, err)
	}
	dir := filepath.Dir(self)
	libexec := filepath.Join(dir, "..", "libexec", "telnetsd")
	for _, folder := range []string{dir, libexec} {
		if path := filepath.Join(folder, helperName); unix.Access(path, unix.X_OK) == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is in neither %s nor %s; install libpam's headers (libpam0g-dev or pam-devel), then build and install again",
		helperName, dir, libexec)
}

// StartHelper runs telnets-pam on the pty. The channel closes when the helper
// has no more to report.
func (p *PTY) StartHelper(request Request) (*Process, <-chan Report, error) {
	path, err := FindHelper()
	if err != nil {
		return nil, nil, err
	}
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, nil, fmt.Errorf("start %s: %w", helperName, err)
	}
	defer unix.Close(pair[1])
	socket := os.NewFile(uintptr(pair[0]), helperName)

	// The client's variables are for its session, not for a root process.
	attr := p.attributes("/", []string{DefaultPath})
	attr.Files = append(attr.Files[:2], 2, uintptr(pair[1])) // its errors are for the log
	attr.Sys.Setctty = len(request.Command) == 0             // a command takes the terminal itself
	process, err := Spawn(path, []string{helperName}, attr)
	if err != nil {
		_ = socket.Close()
		return nil, nil, err
	}
	request.Line = p.Line
	reports := make(chan Report)
	go converse(socket, request, reports)
	return process, reports, nil
}

func converse(socket *os.File, request Request, reports chan<- Report) {
	defer close(reports)
	defer socket.Close()
	if json.NewEncoder(socket).Encode(request) != nil {
		return
	}
	decoder := json.NewDecoder(io.LimitReader(socket, maxHelperTraffic))
	for {
		var report Report
		if decoder.Decode(&report) != nil {
			return
		}
		reports <- report
	}
}

// ReadRequest is the helper's side of StartHelper.
func ReadRequest(socket io.Reader) (Request, error) {
	var request Request
	err := json.NewDecoder(io.LimitReader(socket, maxHelperTraffic)).Decode(&request)
	return request, err
}

package pam

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"golang.org/x/sys/unix"
)

const (
	// HelperName is the name of the program that links libpam.
	HelperName = "telnets-pam"
	// HelperService is its PAM service.
	HelperService = "telnets"
	// HelperRefused is its exit status when it has asked and admitted nobody.
	HelperRefused = 1
	// HelperFD is the helper's socket to the monitor: one Request comes in, and
	// Reports go out, each a line of JSON.
	HelperFD = 3
	// maxHelperTraffic bounds each direction of that socket.
	maxHelperTraffic = 1 << 20
)

// Request is the helper's job: to run Command as Account inside a PAM session
// or, without a command, to authenticate the client by a password.
type Request struct {
	Origin
	Line string

	Account string // without a command: the name for the first attempt, if known
	Command []string
	// Judged is the account that the monitor has decided on, if it has. The helper then
	// takes no name that leads to another uid, from the request or from a PAM module.
	Judged *Account

	Accounts   []string // who may log in
	AnyAccount bool
	AllowRoot  bool
	AskName    bool
}

// Report is the outcome of one password attempt, or of starting the command.
type Report struct {
	OK bool
	// Pending means that PAM has been given an answer, and the outcome follows.
	Pending bool
	// Trouble is set for a failure that says nothing about the password.
	Trouble Trouble
	// Account is set only when it exists, so it never holds a password that was
	// typed at the wrong prompt.
	Account string
	// UID is the uid whose password was right.
	UID    uint32
	Detail string
}

// Trouble is a fault of the server's that kept PAM from judging a password.
type Trouble string

// The kinds of Trouble.
const (
	DirectoryTrouble Trouble = "directory" // The accounts or passwords are out of reach.
	StackTrouble     Trouble = "stack"     // The PAM service or one of its modules is broken.
)

// StartHelper runs telnets-pam, which is at path, on the pty. The channel closes
// when the helper has no more to report.
func (p *PTY) StartHelper(path string, request Request) (*Process, <-chan Report, error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, nil, fmt.Errorf("start %s: %w", HelperName, err)
	}
	defer unix.Close(pair[1])
	socket := os.NewFile(uintptr(pair[0]), HelperName)

	// The client's variables are for its session, not for a root process.
	attr := p.attributes("/", []string{DefaultPath})
	// The helper's errors go to this process's standard error, and not to the client.
	attr.Files = append(attr.Files[:2], 2, uintptr(pair[1]))
	// A command makes the pty its own controlling terminal, so the helper must not.
	attr.Sys.Setctty = len(request.Command) == 0
	process, err := Spawn(path, []string{HelperName}, attr)
	if err != nil {
		_ = socket.Close()
		return nil, nil, err
	}
	request.Line = p.Line
	reports := make(chan Report)
	go converse(socket, request, reports)
	return process, reports, nil
}

// converse sends the request, and passes on the helper's reports until they end.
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

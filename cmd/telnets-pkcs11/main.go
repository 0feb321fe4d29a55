//go:build cgo && unix

// Telnets-pkcs11 loads a PKCS#11 module for telnetsd, telnetsctl or telnets,
// answers one request and exits. A module that crashes or hangs takes only this
// process with it.
package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"telnetsd/conf/tokenuri"
	"telnetsd/handler/token"
)

var version = "dev"

const exitUsage = 2

func main() {
	if len(os.Args) == 2 && os.Args[1] == "--version" {
		fmt.Println(token.HelperName, version)
		return
	}
	var request token.Request
	if len(os.Args) > 1 || term.IsTerminal(unix.Stdin) ||
		json.NewDecoder(io.LimitReader(os.Stdin, token.MaxMessage)).Decode(&request) != nil {
		fmt.Fprintln(os.Stderr, token.HelperName, "is not run by hand; see telnets-pkcs11(8)")
		os.Exit(exitUsage)
	}
	if err := serve(request); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", token.HelperName, err)
		os.Exit(1)
	}
}

// serve carries out the request. It replies before it releases the token, since a
// module can hang while it is being released.
func serve(request token.Request) error {
	replies, err := takeOutput()
	if err != nil {
		return err
	}
	runtime.LockOSThread() // Some modules expect every call on one thread.
	s := &session{request: request, replies: json.NewEncoder(replies)}
	go s.exitWithCaller()
	if request.Stored != nil {
		return s.serveStored()
	}
	defer s.release()
	return s.answer(s.work())
}

// answer sends the reply, with the fault if there is one.
func (s *session) answer(fault error) error {
	if fault != nil {
		s.reply.Fault = fault.Error()
	}
	return s.replies.Encode(s.reply)
}

// takeOutput returns standard output, and sends whatever a module prints there
// to standard error instead.
func takeOutput() (*os.File, error) {
	fd, err := unix.Dup(unix.Stdout)
	if err != nil {
		return nil, err
	}
	unix.CloseOnExec(fd)
	return os.NewFile(uintptr(fd), "replies"), unix.Dup2(unix.Stderr, unix.Stdout)
}

// exitWithCaller keeps a hung module from outliving a caller that was killed.
func (s *session) exitWithCaller() {
	_, _ = io.CopyN(io.Discard, os.Stdin, token.MaxMessage)
	s.abandon()
}

// abandon exits while the module may still be at work.
func (s *session) abandon() {
	if unlock := s.unlock.Load(); unlock != nil {
		(*unlock)()
	}
	os.Exit(1)
}

func (s *session) work() (err error) {
	s.uri, err = tokenuri.Parse(s.request.URI, "")
	if err != nil {
		return err
	}
	if err := s.open(); err != nil {
		return err
	}
	switch s.request.Job {
	case token.FindCertificate:
		return s.findCertificate()
	case token.FindKey:
		return s.findKey()
	default:
		return s.sign()
	}
}

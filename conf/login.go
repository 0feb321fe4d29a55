package conf

import (
	"os"
	"path/filepath"

	"telnetsd/conf/safepath"
)

// LoginKind says what a login_program is, and so what the server may expect of it.
type LoginKind int

// The kinds of login_program.
const (
	// OtherProgram is taken as the session itself, prompt and all.
	OtherProgram LoginKind = iota
	// SystemLogin is DefaultLoginProgram under any name. Only that one is known to use
	// PAM and to start the account's shell.
	SystemLogin
	// LoginWrapper is another program that is named login, and so is taken to end in it.
	LoginWrapper
	// NetkitLogin is telnetlogin, netkit's setuid wrapper of the system's login.
	NetkitLogin
)

// KindOfLogin returns what the program is. One that does not answer is judged by its name.
func KindOfLogin(program string) LoginKind {
	switch name := filepath.Base(program); {
	case name == "telnetlogin":
		return NetkitLogin
	case program == DefaultLoginProgram || sameFile(program, DefaultLoginProgram):
		return SystemLogin
	case name == "login":
		return LoginWrapper
	}
	return OtherProgram
}

func sameFile(a, b string) bool {
	same, _ := safepath.Within(safepath.MaxWait, a, func() (bool, error) {
		first, errA := os.Stat(a)
		second, errB := os.Stat(b)
		return errA == nil && errB == nil && os.SameFile(first, second), nil
	})
	return same
}

// Package safepath is the one way in which the programs that run as root open
// a path. It walks every folder and link from / down, on descriptors, so that
// nothing can be swapped between a check and the use.
//
// Root and the caller are trusted, and every other account is a stranger. A
// path is safe if no stranger can make it lead somewhere else. The package is
// for Linux only, and is not a public API.
package safepath

import (
	"errors"
	"fmt"
	"os"
	"strings"
)

// Class says what a file or folder is used for, and so who may control it.
type Class int

const (
	// Policy is a safe path to a file that only root or the caller can write. A
	// folder of this class may be sticky, like /tmp.
	Policy Class = iota
	// Public is a safe path to a file of any owner and mode.
	Public
	// GroupSecret is Policy for a file that only its owner and group can read.
	GroupSecret
	// Secret is Policy for a file that only its owner can read.
	Secret
	// State is a safe path to a folder in which no stranger can create anything.
	State
	// Log is Public, but the path may pass through a /var/log that the system
	// logger's group can write, as long as it follows no link there.
	Log
	// Shown is a file whose content goes to a caller. Strangers may control the
	// path, provided that each of them could read the file too.
	Shown
	// Argument is what the operator names on a command line. It may be in anyone's
	// folder, and a file may be a pipe. A link that a stranger controls is
	// followed only to what that stranger could read or, for a folder, owns.
	Argument
)

// admitsStrangers reports whether a path of the class may be in strangers' hands.
func (c Class) admitsStrangers() bool { return c == Shown || c == Argument }

// ErrUnsafe is in the chain of every error about an owner, a mode or a link.
var ErrUnsafe = errors.New("unsafe permissions")

// Error is the refusal of a path.
type Error struct {
	Path  string // as the caller gave it
	Fault string // the first folder, link or file that is at fault
	Cause string
	Cure  string
}

func (e *Error) Error() string { return fmt.Sprintf("%v: %s; %s", ErrUnsafe, e.Cause, e.Cure) }

// Unwrap returns ErrUnsafe.
func (e *Error) Unwrap() error { return ErrUnsafe }

// A fault is one reason to refuse a path, with the shell commands that remove it.
type fault struct {
	path, cause string
	commands    []string
	// ifMeant is a command that would accept a stranger's choice, so the operator must look first.
	ifMeant string
}

// refuse names the first fault, and the commands that mend all of them.
func refuse(path string, faults ...fault) *Error {
	var commands []string
	for _, f := range faults {
		commands = append(commands, f.commands...)
	}
	first := faults[0]
	e := &Error{Path: path, Fault: first.path, Cause: first.cause, Cure: "run " + strings.Join(commands, " && ")}
	if first.ifMeant != "" {
		e.Cure = "if that is the file you mean, run " + first.ifMeant
	}
	if first.path != path {
		e.Cause += ", and " + path + " is reached through it"
		e.Cure += ", or use a place that only " + caller() + " can change"
	}
	return e
}

// caller names the effective user as chown takes it.
func caller() string {
	if self == 0 {
		return "root"
	}
	return fmt.Sprint(self)
}

var self, selfGroup = uint32(os.Geteuid()), uint32(os.Getegid())

// quote makes a path one word of a shell command.
func quote(path string) string {
	const plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-+@:,="
	if strings.Trim(path, plain) == "" {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}

func cannot(verb, path string, err error) error {
	if err == nil || errors.Is(err, ErrUnsafe) {
		return err
	}
	return fmt.Errorf("cannot %s %s: %w", verb, path, err)
}

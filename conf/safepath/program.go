package safepath

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sys/unix"
)

// MaxInterpreters and HeadSize are the kernel's bounds on scripts: how many interpreters
// may follow each other, and how much of a file it reads for the #! line.
const (
	MaxInterpreters = 5
	HeadSize        = 256
)

// CheckProgram returns nil if path is an executable file that no stranger can
// change or replace, and so is the interpreter that its #! line names. It is
// then safe to start the program by that path. It waits for MaxWait at most.
func CheckProgram(path string) error {
	return within(path, func() error { return checkInterpreters(path) })
}

func checkInterpreters(path string) error {
	program := path
	for range MaxInterpreters + 1 {
		interpreter, err := walkTo(program, Policy, "run", (*walk).checkProgram)
		if err != nil && program != path {
			return fmt.Errorf("the interpreter of %s: %w", path, err)
		}
		if err != nil || interpreter == "" {
			return err
		}
		program = interpreter
	}
	return cannot("run", path, unix.ELOOP)
}

// checkProgram checks the file at which the walk ended.
func (w *walk) checkProgram() (interpreter string, err error) {
	path := w.path
	if err := checkKind(path, &w.entry, NoLimit); err != nil {
		return "", err
	}
	if f, found := w.entry.controlFault(w.entry.writers()); found {
		return "", refuseItself(path, f)
	}
	if w.entry.stat.Mode&0o111 == 0 {
		return "", fmt.Errorf("%s is not executable (%w); run chmod +x %s", path, unix.EACCES, quote(path))
	}
	opened, err := w.folder.openAt(w.name, readFlags, 0)
	if errors.Is(err, unix.EACCES) {
		return "", nil // An interpreter could not read it either, so it is no script.
	}
	if err != nil {
		return "", cannot("run", path, err)
	}
	defer opened.close()
	head, _ := (&File{fd: opened.fd}).start(HeadSize) // What could be read counts.
	return Interpreter(head), nil
}

// Interpreter returns the program that the head of a script names, or "". As for the
// kernel, only a space, a tab, a NUL or a newline ends the name: a carriage return is part of it.
func Interpreter(head string) string {
	line, isScript := strings.CutPrefix(head, "#!")
	if !isScript {
		return ""
	}
	line = strings.TrimLeft(line, " \t")
	return line[:strings.IndexAny(line+"\n", " \t\n\x00")]
}

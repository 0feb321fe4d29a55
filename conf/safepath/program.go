package safepath

import (
	"bytes"
	"errors"
	"fmt"

	"golang.org/x/sys/unix"
)

// CheckProgram returns nil if path is an executable file that no stranger can
// change or replace, and so is the interpreter that its #! line names. It is
// then safe to start the program by that path.
func CheckProgram(path string) error {
	const maxInterpreters = 5 // as in the kernel
	program := path
	for range maxInterpreters {
		interpreter, err := checkProgram(program)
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

func checkProgram(path string) (interpreter string, err error) {
	w := newWalk(path, Policy)
	defer w.close()
	err = w.fromTop()
	if err == nil && w.missing() {
		err = unix.ENOENT
	}
	if err != nil {
		return "", cannot("run", path, err)
	}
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
	head := make([]byte, 256)
	n, _ := (&File{fd: opened.fd}).ReadAt(head, 0) // A short file ends in io.EOF.
	line, _, _ := bytes.Cut(head[:n], []byte("\n"))
	line, isScript := bytes.CutPrefix(line, []byte("#!"))
	if words := bytes.Fields(line); isScript && len(words) > 0 {
		return string(words[0]), nil
	}
	return "", nil
}

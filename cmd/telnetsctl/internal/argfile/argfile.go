// Package argfile opens the files that a command line names. They may be in
// anyone's folder, and one that is read may be a pipe or a terminal.
package argfile

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/internal/identity"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
	"telnetsd/conf/text"
)

// Read reads a small file.
func Read(path string) ([]byte, error) {
	return safepath.Read(path, safepath.Argument, pemfile.MaxSize)
}

// OpenOutput opens the folder in which a file is to be written, and returns the file's name there.
func OpenOutput(path string) (*safepath.Folder, string, error) {
	folder, name, err := safepath.OpenParent(path, safepath.Argument)
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = &fs.PathError{Op: "write", Path: path, Err: errno}
	}
	return folder, name, err
}

// ClientChain returns the certificates of a client's file, leaf first.
// Without a passwordFile, a PKCS#12 file's password is asked for.
func ClientChain(path, passwordFile string) ([]*x509.Certificate, error) {
	data, err := Read(path)
	if err != nil {
		return nil, err
	}
	return identity.DecodeChain(path, data, func() (string, error) {
		if passwordFile != "" {
			return Password(passwordFile)
		}
		return cli.Secret("", "Password for "+path+": ", "--password-file")
	})
}

// Password returns the first line of a file, which must not be empty.
func Password(path string) (string, error) {
	data, err := Read(path)
	if err != nil {
		return "", err
	}
	if data, err = text.Decode(data); err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	line, _, _ := bytes.Cut(data, []byte("\n"))
	if len(line) == 0 {
		return "", fmt.Errorf("the first line of %s is empty", path)
	}
	return string(line), nil
}

// Package serverdir copies this server's configuration, and the files that it
// needs, into a folder that another machine can use as its own.
package serverdir

import (
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/layout"
	"telnetsd/conf/safepath"
)

// Write fills the folder at path, which must be new or empty. It calls certify for the server's
// certificate only once that is known, so that a mistake issues nothing. The key may be nil.
func (f *Content) Write(path string, key crypto.Signer, certify func() (*x509.Certificate, error)) error {
	if key != nil {
		encoded, err := ca.KeyPEM(key)
		if err != nil {
			return err
		}
		f.files[layout.ServerKey] = folderFile{encoded, 0o600}
	}
	folder, err := emptyFolder(path, folderMode(f.source))
	if err != nil {
		return err
	}
	defer folder.Close()
	leaf, err := certify()
	if err != nil {
		return err
	}
	f.files[layout.ServerCertificate] = folderFile{ca.CertificatePEM(leaf), 0o644}
	return f.fill(folder)
}

// copyMode is the mode for a copy of source: no more open than that, nor than limit.
// The copy will have the caller's group, so another group's rights do not carry over.
func copyMode(source string, limit fs.FileMode) fs.FileMode {
	var state syscall.Stat_t
	if err := syscall.Stat(source, &state); err != nil {
		return limit
	}
	mode := fs.FileMode(state.Mode) & limit
	if int(state.Gid) != os.Getegid() {
		mode &^= 0o070 &^ (mode << 3)
	}
	return mode
}

func folderMode(source string) fs.FileMode {
	return copyMode(source, 0o755) | 0o700
}

func emptyFolder(path string, mode fs.FileMode) (*safepath.Folder, error) {
	folder, err := safepath.MakeFolder(path, safepath.Argument, mode)
	if err != nil {
		return nil, err
	}
	_, err = folder.List(0)
	if errors.Is(err, safepath.ErrTooMany) {
		err = failure.WithHint(fmt.Errorf("%s is not empty, and issue overwrites nothing", path),
			"name a new folder with --out; telnetsctl renew --server DIR renews the certificate in an old one")
	}
	if err != nil {
		folder.Close()
		return nil, err
	}
	return folder, nil
}

// fill fills an empty folder, or leaves it empty.
func (f *Content) fill(folder *safepath.Folder) error {
	err := folder.Mkdir(layout.Rules, folderMode(filepath.Join(f.source, layout.Rules)))
	if err != nil {
		return err
	}
	written := []string{layout.Rules}
	for _, name := range slices.Sorted(maps.Keys(f.files)) {
		top, _, _ := strings.Cut(name, "/")
		written = append(written, top)
		err = writeBelow(folder, f.source, name, f.files[name])
		if err != nil {
			for _, name := range written {
				_ = folder.RemoveAll(name)
			}
			return err
		}
	}
	return nil
}

// writeBelow creates a file, and the folders on its way with the modes of those below source.
func writeBelow(folder *safepath.Folder, source, name string, file folderFile) error {
	top, rest, nested := strings.Cut(name, "/")
	if !nested {
		return folder.Create(name, file.data, file.mode)
	}
	source = filepath.Join(source, top)
	sub, err := folder.MakeSub(top, folderMode(source))
	if err != nil {
		return err
	}
	defer sub.Close()
	return writeBelow(sub, source, rest, file)
}

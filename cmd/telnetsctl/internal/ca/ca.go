// Package ca is the built-in certificate authority: one self-signed key, and
// an index of what it has issued and revoked. The folder is a stored format
// that every later release must open; docs/certificates.md defines it.
// It is not a public API.
package ca

import (
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"time"

	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
)

// Names within the configuration folder.
const (
	Folder  = "ca"
	CRLFile = "ca.crl"
	KeyFile = Folder + "/ca.key"

	certificateFile = Folder + "/ca.crt"
	indexFile       = Folder + "/index.json"
)

// ErrAbsent means that the configuration folder has no built-in CA.
var ErrAbsent = errors.New("no built-in CA")

// Authority is an open CA. It holds the folder's lock until Close.
type Authority struct {
	Certificate *x509.Certificate

	dir   string
	key   crypto.Signer
	index index
	lock  io.Closer
}

// Create makes a CA in the configuration folder dir, without a CRL. If the CA's
// folder exists, the error is fs.ErrExist and nothing is touched.
func Create(dir string, keyType KeyType, now time.Time) (*Authority, error) {
	parent, err := safepath.OpenFolder(dir, safepath.Policy)
	if err != nil {
		return nil, err
	}
	defer parent.Close()
	if err := parent.Mkdir(Folder, 0o700); err != nil {
		return nil, err
	}
	a := &Authority{dir: dir, index: index{Format: format, Certificates: []Entry{}}}
	if err := a.create(keyType, now); err != nil {
		a.Close()
		return nil, errors.Join(err, parent.RemoveAll(Folder))
	}
	return a, nil
}

func (a *Authority) create(keyType KeyType, now time.Time) (err error) {
	if err := a.acquire(); err != nil {
		return err
	}
	if a.key, err = NewKey(keyType); err != nil {
		return err
	}
	if a.Certificate, err = selfSign(a.key, now); err != nil {
		return err
	}
	keyPEM, err := KeyPEM(a.key)
	if err != nil {
		return err
	}
	if err := safepath.Create(a.path(KeyFile), keyPEM, 0o600); err != nil {
		return err
	}
	if err := safepath.Create(a.path(certificateFile), CertificatePEM(a.Certificate), 0o644); err != nil {
		return err
	}
	return a.save()
}

// Open opens the CA of the configuration folder dir, and waits for its lock.
func Open(dir string) (*Authority, error) {
	a := &Authority{dir: dir}
	if err := a.acquire(); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s has %w", dir, ErrAbsent)
	} else if err != nil {
		return nil, err
	}
	if err := a.read(); err != nil {
		a.Close()
		return nil, err
	}
	return a, nil
}

// read takes the index first: its format says what the other files are.
func (a *Authority) read() (err error) {
	if a.index, err = readIndex(a.path(indexFile)); err != nil {
		return err
	}
	certificates, err := readPEM(a.path(certificateFile), pemfile.Certificates)
	if err != nil {
		return err
	}
	a.Certificate = certificates[0]
	if a.key, err = readPEM(a.path(KeyFile), pemfile.Key); err != nil {
		return err
	}
	public, ok := a.key.Public().(interface{ Equal(crypto.PublicKey) bool })
	if !ok || !public.Equal(a.Certificate.PublicKey) {
		return fmt.Errorf("%s is not the key of %s", a.path(KeyFile), a.path(certificateFile))
	}
	return nil
}

func readPEM[T any](path string, parse func([]byte) (T, error)) (parsed T, err error) {
	data, err := safepath.Read(path, safepath.Policy, pemfile.MaxSize)
	if err != nil {
		return parsed, err
	}
	if parsed, err = parse(data); err != nil {
		return parsed, fmt.Errorf("%s: %w", path, err)
	}
	return parsed, nil
}

func (a *Authority) acquire() error {
	folder, err := safepath.OpenFolder(a.path(Folder), safepath.Policy)
	if err != nil {
		return err
	}
	defer folder.Close()
	a.lock, err = folder.Lock()
	return err
}

// Close releases the lock.
func (a *Authority) Close() {
	if a.lock != nil {
		_ = a.lock.Close()
	}
}

// Issued reports whether this CA signed the certificate.
func (a *Authority) Issued(certificate *x509.Certificate) bool {
	return certificate.CheckSignatureFrom(a.Certificate) == nil
}

func (a *Authority) path(name string) string {
	return filepath.Join(a.dir, name)
}

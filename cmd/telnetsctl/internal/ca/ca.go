// Package ca is the built-in certificate authority: one self-signed key, and
// an index of what it has issued and revoked. The folder is a stored format
// that every later release must open.
//
// The folder's lock is held only inside this package, from reading the index to
// writing it. So no command that waits for its input, its output or another
// file can keep a revocation waiting.
package ca

import (
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
)

// Names within the configuration folder.
const (
	Folder  = "ca"
	KeyFile = Folder + "/ca.key"
	// CertificateFile and CRLFile are the copies that the server reads.
	CertificateFile = "ca.crt"
	CRLFile         = "ca.crl"

	ownCertificateFile = Folder + "/ca.crt"
	indexFile          = Folder + "/index.json"
	stampFile          = Folder + "/index.stamp"
	reserveFile        = Folder + "/crl.reserve"
)

// ErrAbsent means that the configuration folder has no built-in CA.
var ErrAbsent = errors.New("no built-in CA")

// Authority is a CA, with its index as it was last read or written.
type Authority struct {
	Certificate *x509.Certificate

	dir    string
	key    crypto.Signer
	index  index
	origin Origin // as it was found under the lock

	bearsDamage bool  // an index that cannot be read is no error
	damage      error // why index holds only what was left of the file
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
		return nil, errors.Join(err, parent.RemoveAll(Folder))
	}
	return a, nil
}

func (a *Authority) create(keyType KeyType, now time.Time) (err error) {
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
	if err := safepath.Create(a.path(ownCertificateFile), CertificatePEM(a.Certificate), 0o644); err != nil {
		return err
	}
	return a.save(maxIndexSize)
}

// Open reads the CA of the configuration folder dir. It does not wait for the lock.
func Open(dir string) (*Authority, error) {
	return (&Authority{dir: dir}).open()
}

// OpenDamaged is Open for the two commands that must work without an index: the CA
// can then Publish a revocation, and Recover. Damage says whether that is so.
func OpenDamaged(dir string) (*Authority, error) {
	return (&Authority{dir: dir, bearsDamage: true}).open()
}

func (a *Authority) open() (*Authority, error) {
	folder, err := safepath.OpenFolder(a.path(Folder), safepath.Policy)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s has %w", a.dir, ErrAbsent)
	} else if err != nil {
		return nil, err
	}
	folder.Close()
	if err := a.read(); err != nil {
		return nil, err
	}
	// A revocation on a full disk has reached only the CRL. One that cannot be read has nothing to add.
	inPlace, _ := a.allPublished()
	for _, signed := range inPlace {
		a.takeRevocations(signed)
	}
	return a, nil
}

// Find is Open for a command, whose error says what to do if there is no CA.
// It advises init only where there is no configuration, since init overwrites none.
func Find(at site.Site) (*Authority, error) {
	return find(at, Open)
}

// FindDamaged is to OpenDamaged what Find is to Open.
func FindDamaged(at site.Site) (*Authority, error) {
	return find(at, OpenDamaged)
}

func find(at site.Site, open func(string) (*Authority, error)) (*Authority, error) {
	authority, err := open(at.Dir())
	switch {
	case !errors.Is(err, ErrAbsent):
		return authority, err
	case site.Exists(at.Config()):
		return nil, failure.WithHint(err, "%s; %s",
			"if telnetsctl issue --server wrote this folder, run this command where the CA is (--dir names its folder)",
			"for the certificates of another CA, use that CA's own tools")
	}
	return nil, failure.WithHint(err, "%s makes one; --dir names the folder of another", at.Suggest("init"))
}

// read takes the index first: its format says what the other files are.
func (a *Authority) read() (err error) {
	a.index, a.damage = readIndex(a.path(indexFile))
	if errors.Is(a.damage, errLaterFormat) {
		return a.damage
	} else if a.damage != nil && !a.bearsDamage {
		if a.indexIsWithheld() {
			return a.damage
		}
		return failure.WithHint(a.damage, DamageCure)
	}
	if a.key, err = readPEM(a.path(KeyFile), pemfile.Key); err != nil {
		return err
	}
	if a.Certificate, err = a.readCertificate(ownCertificateFile); err != nil && a.bearsDamage {
		if spare, spareErr := a.readCertificate(CertificateFile); spareErr == nil {
			a.Certificate, err = spare, nil
		}
	}
	return err
}

// readCertificate returns the certificate of the CA's key from a file.
func (a *Authority) readCertificate(name string) (*x509.Certificate, error) {
	certificates, err := readPEM(a.path(name), pemfile.Certificates)
	if err != nil {
		return nil, err
	}
	public, ok := a.key.Public().(interface{ Equal(crypto.PublicKey) bool })
	for _, certificate := range certificates {
		if ok && public.Equal(certificate.PublicKey) {
			return certificate, nil
		}
	}
	return nil, fmt.Errorf("%s is not the key of %s", a.path(KeyFile), a.path(name))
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

// lock takes the flock on the folder, which a backup can take too. Whoever can read a folder can
// hold that lock for ever, so while the folder is open to others a private file in it is locked instead.
func (a *Authority) lock() (io.Closer, error) {
	folder, err := safepath.OpenFolder(a.path(Folder), safepath.Policy)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	if state, err := folder.Stat("."); err == nil && state.Mode&0o044 != 0 {
		return safepath.LockBeside(a.path(indexFile))
	}
	return folder.Lock()
}

// update calls change with the lock held, and with the index as it is now.
func (a *Authority) update(change func() error) error {
	lock, err := a.lock()
	if err != nil {
		return err
	}
	defer lock.Close()
	signer := a.Certificate
	if err := a.read(); err != nil {
		return err
	}
	if !signer.Equal(a.Certificate) {
		return fmt.Errorf("the CA in %s was replaced while this command ran; run it again", a.path(Folder))
	}
	a.origin = a.readOrigin()
	return change()
}

// Issued reports whether this CA signed the certificate.
func (a *Authority) Issued(certificate *x509.Certificate) bool {
	return certificate.CheckSignatureFrom(a.Certificate) == nil
}

// TrustedBy returns the names of the client_ca blocks that hold this CA's certificate.
func (a *Authority) TrustedBy(cfg *conf.Config) (names []string) {
	for _, block := range cfg.CAs {
		if slices.ContainsFunc(block.Certificates, a.Certificate.Equal) {
			names = append(names, block.Name)
		}
	}
	return names
}

// AddCRL is the cure for a block that IgnoredBy returns.
const AddCRL = `add crls = ["` + CRLFile + `"] to that block`

// IgnoredBy returns a client_ca block that trusts this CA but does not read its CRL, or nil.
func (a *Authority) IgnoredBy(cfg *conf.Config) *conf.CA {
	isOurs := func(path string) bool { return site.SameFile(path, a.path(CRLFile)) }
	for i, block := range cfg.CAs {
		trusts := slices.ContainsFunc(block.Certificates, a.Certificate.Equal)
		if trusts && !slices.ContainsFunc(block.CRLFiles, isOurs) {
			return &cfg.CAs[i]
		}
	}
	return nil
}

func (a *Authority) path(name string) string {
	return filepath.Join(a.dir, name)
}

// Package setup makes a server's folder: with a new built-in CA, or around one that has come from a backup.
package setup

import (
	"crypto"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/hosts"
	"telnetsd/cmd/telnetsctl/internal/journal"
	"telnetsd/cmd/telnetsctl/internal/layout"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf/safepath"
)

//go:embed init.hcl
var firstConfiguration string

// Installation is what Init has made.
type Installation struct {
	Config   string     `json:"config"`
	CA       string     `json:"ca"`
	Hosts    hosts.List `json:"hosts"`
	NotAfter time.Time  `json:"not_after"`
}

// Init writes every file of a new installation, or none. Without names, the server's certificate gets this machine's.
func Init(at site.Site, out *report.Printer, names hosts.List, keyType ca.KeyType) (_ Installation, err error) {
	if !layout.SamePath(at.Dir(), filepath.Dir(at.Config())) {
		return Installation{}, failure.Usagef(
			"init writes the configuration into --dir, so --config must be a file there")
	}
	if len(names) == 0 {
		names = hosts.Own()
	}
	if err := refuseToOverwrite(at); err != nil {
		return Installation{}, err
	}
	folder, err := makeFolders(at)
	if err != nil {
		return Installation{}, err
	}
	defer folder.Close()
	now := time.Now()
	authority, err := ca.Create(at.Dir(), keyType, now)
	if err != nil {
		return Installation{}, err
	}
	b := builder{folder: folder, authority: authority, written: []string{ca.Folder, ca.CRLFile}}
	if err := b.populate(filepath.Base(at.Config()), names, now); err != nil {
		for _, name := range b.written {
			_ = folder.RemoveAll(name)
		}
		return Installation{}, err
	}
	root := ca.NewEntry("CA", authority.Certificate)
	journal.Write(out, journal.Signed(journal.Init, root), journal.Signed(journal.Init, b.server))
	return Installation{at.Config(), filepath.Join(at.Dir(), ca.CertificateFile), names, b.server.NotAfter}, nil
}

func refuseToOverwrite(at site.Site) error {
	paths := []string{at.Config()}
	names := []string{ca.Folder, ca.CRLFile, ca.CertificateFile, layout.ServerCertificate, layout.ServerKey}
	for _, name := range names {
		paths = append(paths, filepath.Join(at.Dir(), name))
	}
	var present []string
	for _, path := range paths {
		if _, err := os.Lstat(path); err == nil {
			present = append(present, filepath.Base(path))
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if len(present) == 0 {
		return nil
	}
	err := fmt.Errorf("%s already has %s, and init overwrites nothing", at.Dir(), strings.Join(present, ", "))
	if slices.Contains(present, ca.Folder) && !site.Exists(at.Config()) {
		return failure.WithHint(err, "if that CA is from a backup, run %s; to start again, move those files away",
			at.Suggest("restore"))
	}
	addUser := "run " + at.Suggest("issue", "ACCOUNT")
	if !site.Exists(filepath.Join(at.Dir(), ca.Folder)) {
		addUser = "issue a certificate where the CA is"
	}
	return failure.WithHint(err, "to add a user %s; to start again, move those files away or use another --dir",
		addUser)
}

// makeFolders opens the site's folder, and makes it and conf.d if they are missing.
func makeFolders(at site.Site) (*safepath.Folder, error) {
	folder, err := safepath.MakeFolder(at.Dir(), safepath.Policy, 0o755)
	if err != nil {
		return nil, err
	}
	rules, err := safepath.MakeFolder(folder.Join(layout.Rules), safepath.Policy, 0o755)
	if err != nil {
		folder.Close()
		return nil, err
	}
	rules.Close()
	return folder, nil
}

// builder writes the files that a server needs beside its CA.
type builder struct {
	folder    *safepath.Folder
	authority *ca.Authority
	written   []string // names in the folder
	server    ca.Entry // the certificate that was signed, if any
}

func (b *builder) populate(config string, names hosts.List, now time.Time) error {
	if _, err := b.authority.Publish(now); err != nil {
		return err
	}
	if err := b.createCACertificate(); err != nil {
		return err
	}
	key, err := b.createServerKey()
	if err != nil {
		return err
	}
	certificate, err := b.certify(key, names, now)
	if err != nil {
		return err
	}
	if err := b.create(layout.ServerCertificate, certificate, 0o644); err != nil {
		return err
	}
	return b.createConfiguration(config)
}

func (b *builder) create(name string, data []byte, mode fs.FileMode) error {
	err := b.folder.Create(name, data, mode)
	if err == nil {
		b.written = append(b.written, name)
	}
	return err
}

func (b *builder) createCACertificate() error {
	return b.create(ca.CertificateFile, ca.CertificatePEM(b.authority.Certificate), 0o644)
}

func (b *builder) createServerKey() (crypto.Signer, error) {
	key, err := ca.NewKey(b.authority.KeyType())
	if err != nil {
		return nil, err
	}
	encoded, err := ca.KeyPEM(key)
	if err != nil {
		return nil, err
	}
	return key, b.create(layout.ServerKey, encoded, 0o600)
}

// certify returns a new certificate for the server's key, as PEM.
func (b *builder) certify(key crypto.Signer, names hosts.List, now time.Time) ([]byte, error) {
	certificate, err := b.authority.IssueServer(names, key.Public(), now, ca.ServerLifetime)
	if err != nil {
		return nil, err
	}
	b.server = ca.NewEntry(ca.Server, certificate)
	return ca.CertificatePEM(certificate), nil
}

func (b *builder) createConfiguration(name string) error {
	algorithms := "interop"
	if b.authority.KeyType() == ca.Ed25519 {
		algorithms = "strict"
	}
	return b.create(name, []byte(strings.Replace(firstConfiguration, "@ALGORITHMS@", algorithms, 1)), 0o644)
}

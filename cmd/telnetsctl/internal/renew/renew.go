// Package renew signs the built-in CA's next CRL, and new certificates for the keys that its servers have.
package renew

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/argfile"
	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/cacheck"
	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/hosts"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/journal"
	"telnetsd/cmd/telnetsctl/internal/layout"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
)

// Options are the flags of "telnetsctl renew".
type Options struct {
	Force  bool       // renew this server's certificate even if it is not due
	Hosts  hosts.List // the names for the new certificate; none keeps the old ones
	Server string     // another server's certificate, or its folder, to renew in place of all else
}

// Status says what became of a server certificate.
type Status string

// The statuses, as --json spells them.
const (
	Renewed Status = "renewed"
	NotDue  Status = "not_due"
	OtherCA Status = "other_ca"
)

// Server describes a server certificate as it is now.
type Server struct {
	File     string    `json:"file"`
	Status   Status    `json:"status"`
	Hosts    []string  `json:"hosts"`
	NotAfter time.Time `json:"not_after"`
}

// Result is what a renewal did. That of another server signs no CRL.
type Result struct {
	CRL    ca.CRL `json:"crl,omitzero"`
	Server Server `json:"server"`
}

type renewal struct {
	Options
	at        site.Site
	out       *report.Printer
	authority *ca.Authority
	now       time.Time
}

// Run renews what the options say, and warns on out of whatever else is running out.
func Run(at site.Site, out *report.Printer, o Options, now time.Time) (Result, error) {
	authority, err := ca.Find(at)
	if errors.Is(err, ca.ErrAbsent) && site.Exists(at.Config()) {
		err = failure.WithHint(err, "if telnetsctl issue --server wrote this folder, %s",
			"run telnetsctl renew --server FILE where the CA is, on a copy of "+layout.ServerCertificate)
	}
	if err != nil {
		return Result{}, err
	}
	r := renewal{o, at, out, authority, now}
	if o.Server != "" {
		server, err := r.renewOther()
		return Result{Server: server}, err
	}
	// Either half is worth having when the other fails.
	published, crlErr := authority.Publish(now)
	if crlErr == nil {
		journal.Write(out, journal.Published(journal.Renew, published))
	}
	path := at.ServerCertificate()
	server, serverErr := r.renewOwn(path)
	for _, warning := range slices.Concat(published.Warnings, cacheck.Expiring(authority, path, now)) {
		out.Warnf("%s", warning)
	}
	return Result{published, server}, cmp.Or(crlErr, serverErr)
}

// renewOwn needs only the public key, so the private one may be a sealed credential.
func (r renewal) renewOwn(path string) (Server, error) {
	// Renewals wait for each other on a lock of their own, which no revocation needs.
	if lock, err := safepath.LockBeside(filepath.Join(r.at.Dir(), ca.Folder, "renew")); err == nil {
		defer lock.Close()
	}
	chain, err := certfile.Read(path)
	if err != nil {
		return Server{}, err
	}
	old := chain[0]
	kept := Server{path, NotDue, append([]string{}, hosts.Of(old)...), old.NotAfter}
	switch ours := r.authority.IssuedServer(old); {
	case !ours && len(r.Hosts) > 0:
		return kept, fmt.Errorf("the built-in CA did not issue %s, so it cannot change its names", path)
	case !ours:
		kept.Status = OtherCA
		return kept, nil
	case len(r.Hosts) == 0 && !r.Force && !isDue(old, r.now):
		return kept, nil
	}
	return r.certify(path, old, func(fresh *x509.Certificate) error { return replaceCertificate(path, old, fresh) })
}

// renewOther replaces another server's certificate, whether or not it is due.
func (r renewal) renewOther() (Server, error) {
	path := r.Server
	if folder, err := safepath.OpenFolder(path, safepath.Argument); err == nil {
		path = folder.Join(layout.ServerCertificate)
		folder.Close()
	}
	folder, name, err := argfile.OpenOutput(path)
	if err != nil {
		return Server{}, err
	}
	defer folder.Close()
	data, err := folder.Read(name, safepath.Argument, pemfile.MaxSize)
	if err != nil {
		return Server{}, err
	}
	chain, err := pemfile.Certificates(data)
	if err != nil {
		return Server{}, fmt.Errorf("%s: %w", path, err)
	}
	old := chain[0]
	if !r.authority.IssuedServer(old) {
		return Server{}, fmt.Errorf("%s is not a server certificate of the built-in CA", path)
	}
	if entry, _ := r.authority.Lookup(ident.SerialOf(old.SerialNumber)); !entry.Revoked.IsZero() {
		return Server{}, failure.WithHint(fmt.Errorf("the certificate in %s is revoked", path),
			"%s makes a new key", r.at.Suggest("issue", "--server", "HOST", "--out", "DIR"))
	}
	if entry, revoked := r.authority.RevokedWith(old.PublicKey); revoked {
		r.out.Warnf("the key in %s is that of serial %s, which was revoked; if it has leaked, issue a new one",
			path, entry.Serial)
	}
	return r.certify(path, old, func(fresh *x509.Certificate) error {
		swapped, err := swapCertificate(path, data, old, fresh)
		if err != nil {
			return err
		}
		return folder.Replace(name, swapped, 0o644)
	})
}

// certify signs a certificate for the key of old, and has write put it at path.
func (r renewal) certify(path string, old *x509.Certificate, write func(*x509.Certificate) error) (Server, error) {
	names := r.Hosts
	if len(names) == 0 {
		names = hosts.Of(old)
	}
	fresh, err := r.authority.IssueServer(names, old.PublicKey, r.now, ca.ServerLifetime)
	if err != nil {
		return Server{}, err
	}
	journal.Write(r.out, journal.Signed(journal.Renew, ca.NewEntry(ca.Server, fresh)))
	return Server{path, Renewed, names, fresh.NotAfter}, write(fresh)
}

// isDue is also true of a certificate that was signed while the clock ran ahead.
func isDue(certificate *x509.Certificate, now time.Time) bool {
	half := certificate.NotAfter.Sub(certificate.NotBefore) / 2
	return now.Before(certificate.NotBefore) || now.After(certificate.NotBefore.Add(half))
}

func replaceCertificate(path string, old, fresh *x509.Certificate) error {
	data, err := safepath.Read(path, safepath.Public, pemfile.MaxSize)
	if err != nil {
		return err
	}
	data, err = swapCertificate(path, data, old, fresh)
	if err != nil {
		return err
	}
	return safepath.Replace(path, data, 0o644)
}

// swapCertificate keeps the other blocks of the file at path: the key may be among them.
func swapCertificate(path string, data []byte, old, fresh *x509.Certificate) ([]byte, error) {
	if bytes.Equal(data, old.Raw) {
		return fresh.Raw, nil
	}
	blocks, err := pemfile.Blocks(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	var out []byte
	found := false
	for _, block := range blocks {
		if bytes.Equal(block.Bytes, old.Raw) {
			block.Bytes, found = fresh.Raw, true
		}
		out = append(out, pem.EncodeToMemory(block)...)
	}
	if !found {
		return nil, errors.New(path + " is not PEM or DER, or changed while it was being renewed")
	}
	return out, nil
}

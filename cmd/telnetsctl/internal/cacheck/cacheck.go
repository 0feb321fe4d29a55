// Package cacheck is the part of "telnetsctl check" that looks at the built-in CA and at what it has issued.
package cacheck

import (
	"crypto/x509"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
)

// Check adds what is wrong with the site's built-in CA, if it has one.
func Check(at site.Site, cfg *conf.Config, now time.Time, found *finding.List) {
	folder := filepath.Join(at.Dir(), ca.Folder)
	inFolder := finding.InFile(folder)
	authority, err := ca.Open(at.Dir())
	switch {
	case errors.Is(err, ca.ErrAbsent):
		return
	case errors.Is(err, fs.ErrPermission):
		found.Addf(finding.Note, inFolder, "", "the built-in CA cannot be read from here, so it was not checked")
		return
	case err != nil:
		found.Addf(finding.Error, inFolder, failure.Hint(err), "the built-in CA can neither issue nor renew: %v", err)
		return
	}
	for _, path := range []string{folder, filepath.Join(at.Dir(), ca.KeyFile)} {
		if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o077 != 0 {
			found.Addf(finding.Error, finding.InFile(path), "run chmod go= "+report.ShellWord(path),
				"mode %04o is too open for the key that signs every login", info.Mode().Perm())
		}
	}
	switch authority.Origin() {
	case ca.Original:
	case ca.Copied:
		found.Addf(finding.Warning, inFolder, ca.RestoredCure, ca.RestoredCause)
	case ca.LikelyCopied:
		found.Addf(finding.Note, inFolder, ca.RestoredCure, ca.RestoredCause)
	}
	for _, warning := range Expiring(authority, cfg.TLS.CertificateFile, now) {
		found.Addf(finding.Warning, inFolder, "", "%s", warning)
	}
	if block := authority.IgnoredBy(cfg); block != nil {
		found.Addf(finding.Warning, block.Position, ca.AddCRL,
			"client_ca %q does not read the built-in CA's CRL, so revoke has no effect", block.Name)
	}
}

// Expiring warns of the accounts and the other servers whose last certificate is running out.
// This server's own certificate is in ownFile.
func Expiring(authority *ca.Authority, ownFile string, now time.Time) []string {
	var own *x509.Certificate
	if chain, err := certfile.Read(ownFile); err == nil {
		own = chain[0]
	}
	entries := authority.Entries()
	return slices.Concat(ca.ExpiringClients(entries, now), ca.ExpiringServers(entries, own, now))
}

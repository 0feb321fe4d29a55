package setup

import (
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/draft"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/hosts"
	"telnetsd/cmd/telnetsctl/internal/journal"
	"telnetsd/cmd/telnetsctl/internal/layout"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
)

// RestoreOptions are the flags of "telnetsctl restore".
type RestoreOptions struct {
	CRLs  []string   // files with CRLs that the servers have
	NoCRL bool       // no CRL newer than the backup is to be had
	Hosts hosts.List // for the server's certificate, if it needs a new one
	Rules bool       // write a rule for each account with a valid certificate
}

// Restoration is what Restore has done.
type Restoration struct {
	Recovered []ca.Entry `json:"recovered"` // revocations that the index lacked
	// NewestCRL is when the newest of the given CRLs was signed. Any later revocation is lost.
	NewestCRL time.Time  `json:"newest_crl,omitzero"`
	CRL       ca.CRL     `json:"crl"`
	Written   []string   `json:"written"`         // the files that were missing
	Hosts     hosts.List `json:"hosts,omitempty"` // of the server's certificate, if it is new
}

// Restore puts a CA from a backup to work again. It recovers the revocations made since the
// backup from the given CRLs, signs the next CRL, and writes whichever files of Init are missing.
func Restore(at site.Site, out *report.Printer, o RestoreOptions) (Restoration, error) {
	authority, err := o.open(at)
	if err != nil {
		return Restoration{}, err
	}
	crls, err := readCRLs(authority, o.CRLs)
	if err != nil {
		return Restoration{}, err
	}
	now := time.Now()
	published, recovered, err := authority.Recover(now, crls)
	if err != nil {
		return Restoration{}, err
	}
	result := Restoration{Recovered: append([]ca.Entry{}, recovered...), CRL: published, Written: []string{}}
	for _, signed := range crls {
		if ca.SignedAt(signed).After(result.NewestCRL) {
			result.NewestCRL = ca.SignedAt(signed)
		}
	}
	o.announce(out, result)
	if err := o.rebuild(at, out, authority, &result); err != nil {
		return result, fmt.Errorf("the revocations are recovered and the CRL is written, but %w", err)
	}
	return result, nil
}

func (o RestoreOptions) open(at site.Site) (*ca.Authority, error) {
	if o.NoCRL && len(o.CRLs) > 0 {
		return nil, failure.Usagef("give --crl or --no-crl, not both")
	}
	if !site.Exists(at.Config()) && !layout.SamePath(at.Dir(), filepath.Dir(at.Config())) {
		return nil, failure.Usagef("restore writes the configuration into --dir, so --config must be a file there")
	}
	authority, err := ca.OpenDamaged(at.Dir())
	if errors.Is(err, ca.ErrAbsent) {
		return nil, failure.WithHint(err, "first put the backup's folder %s in %s", ca.Folder, at.Dir())
	} else if err != nil {
		return nil, err
	}
	if len(o.CRLs) == 0 && !o.NoCRL && (authority.Damage() != nil || authority.Origin() != ca.Original) {
		return nil, failure.WithHint(errors.New("the backup lacks any revocation that was made after it"),
			"name the newest %s of any server with --crl; if none is newer than the backup, give --no-crl", ca.CRLFile)
	}
	return authority, nil
}

func readCRLs(authority *ca.Authority, paths []string) (all []*x509.RevocationList, _ error) {
	for _, path := range paths {
		data, err := safepath.Read(path, safepath.Argument, crl.MaxSize)
		if err != nil {
			return nil, err
		}
		crls, err := authority.ParseCRLs(data)
		if err != nil {
			return nil, failure.WithHint(fmt.Errorf("%s: %w", path, err),
				"name a copy of the %s that one of this CA's servers has", ca.CRLFile)
		}
		all = append(all, crls...)
	}
	return all, nil
}

// announce tells the journal of the new CRL, and the operator of what it may still lack.
func (o RestoreOptions) announce(out *report.Printer, r Restoration) {
	if o.NoCRL {
		r.CRL.Warnings = append(slices.Clip(r.CRL.Warnings),
			"no server's CRL was read, so whatever was revoked after the backup must be revoked again")
	}
	events := []journal.Event{journal.Published(journal.Restore, r.CRL)}
	for _, entry := range r.Recovered {
		events = append(events, journal.Revoked(journal.Restore, entry))
	}
	journal.Write(out, events...)
	for _, warning := range r.CRL.Warnings {
		out.Warnf("%s", warning)
	}
}

// rebuild writes the files that are missing. Running it again finishes what a failure has left undone.
func (o RestoreOptions) rebuild(at site.Site, out *report.Printer, authority *ca.Authority, r *Restoration) error {
	folder, err := makeFolders(at)
	if err != nil {
		return err
	}
	defer folder.Close()
	b := builder{folder: folder, authority: authority}
	if !site.Exists(folder.Join(ca.CertificateFile)) {
		if err := b.createCACertificate(); err != nil {
			return err
		}
	}
	if !site.Exists(at.Config()) {
		if err := b.createConfiguration(filepath.Base(at.Config())); err != nil {
			return err
		}
	}
	cfg, loadErr := at.LoadRules()
	if r.Hosts, err = b.restoreServer(cfg.TLS, o.Hosts); err != nil {
		return err
	}
	if r.Hosts != nil {
		journal.Write(out, journal.Signed(journal.Restore, b.server))
	} else if len(o.Hosts) > 0 {
		out.Warnf("the server's certificate was kept; %s changes its names", at.Suggest("renew", "--host", "HOST"))
	}
	for _, name := range b.written {
		r.Written = append(r.Written, filepath.Join(at.Dir(), name))
	}
	if loadErr != nil {
		return at.ConfigError(loadErr)
	}
	rules, err := o.restoreRules(at, out, cfg, authority)
	r.Written = append(r.Written, rules...)
	return err
}

// restoreServer gives the server a key and a certificate where the configuration names init's files and one is
// missing. A key that is there stays, so that pins keep working. It returns the names of a new certificate.
func (b *builder) restoreServer(files conf.TLS, names hosts.List) (hosts.List, error) {
	keyFile, certificateFile := b.folder.Join(layout.ServerKey), b.folder.Join(layout.ServerCertificate)
	if !layout.SamePath(files.KeyFile, keyFile) || !layout.SamePath(files.CertificateFile, certificateFile) ||
		site.Exists(keyFile) && site.Exists(certificateFile) {
		return nil, nil
	}
	old, err := certfile.Read(certificateFile)
	switch {
	case err == nil && !b.authority.IssuedServer(old[0]):
		return nil, fmt.Errorf("%s is missing, and the built-in CA did not issue %s", keyFile, certificateFile)
	case len(names) > 0:
	case err == nil:
		names = hosts.Of(old[0])
	default:
		names = b.likelyHosts()
	}
	key, err := b.serverKey(keyFile)
	if err != nil {
		return nil, err
	}
	certificate, err := b.certify(key, names, time.Now())
	if err != nil {
		return nil, err
	}
	b.written = append(b.written, layout.ServerCertificate)
	return names, safepath.Replace(certificateFile, certificate, 0o644)
}

func (b *builder) serverKey(path string) (crypto.Signer, error) {
	data, err := safepath.Read(path, safepath.Secret, pemfile.MaxSize)
	if errors.Is(err, fs.ErrNotExist) {
		return b.createServerKey()
	} else if err != nil {
		return nil, err
	}
	key, err := pemfile.Key(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return key, nil
}

// likelyHosts returns the first name that init was given, which is all that the index keeps, and this machine's.
func (b *builder) likelyHosts() (names hosts.List) {
	entries := b.authority.Entries()
	if first := slices.IndexFunc(entries, func(e ca.Entry) bool { return e.Kind == ca.Server }); first >= 0 {
		_ = names.Set(entries[first].Name) // A name that was too long for a common name is not there.
	}
	for _, own := range hosts.Own() {
		_ = names.Set(own)
	}
	return names
}

// restoreRules writes the rules of "telnetsctl issue" again, only when asked to and only into a configuration
// that has none: the index does not know which rules had been narrowed or removed.
func (o RestoreOptions) restoreRules(
	at site.Site, out *report.Printer, cfg *conf.Config, authority *ca.Authority,
) (written []string, _ error) {
	blocks := authority.TrustedBy(cfg)
	switch {
	case !o.Rules && len(cfg.Rules) == 0:
		out.Warnf("there is no rule, so nobody can log in; copy conf.d from another server, or run %s",
			at.Suggest("restore", "--rules"))
		return nil, nil
	case !o.Rules:
		return nil, nil
	case len(cfg.Rules) > 0:
		return nil, errors.New("--rules is for a configuration without rules, since it could lift their limits")
	case len(blocks) == 0:
		return nil, errors.New("no client_ca holds the built-in CA, so no rule can name it")
	}
	seen := map[string]bool{}
	for _, leaf := range authority.ValidClients(time.Now()) {
		account, err := draft.ParseAccount(leaf.Subject.CommonName)
		if err != nil || seen[string(account)] {
			continue
		}
		seen[string(account)] = true
		file := draft.ForAccount(cfg, blocks[0], account, false)
		if err := file.Write(); err != nil {
			return written, err
		}
		written = append(written, file.Path)
	}
	out.Warnf("these rules have none of the old ones' limits, and do not admit root; read them before you go on")
	return written, nil
}

package main

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/conf"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
)

// This file has the parts of issue, renew and revoke that concern other servers.

type issuedServer struct {
	Folder string   `json:"folder"`
	Hosts  []string `json:"hosts"`
	certificateSummary
}

func (o *issueOptions) validateServer() error {
	address, err := url.Parse(o.crlURL)
	switch {
	case o.out == "":
		return usagef("--server needs --out DIR, the folder to write")
	case o.p12 || o.passwordFile != "" || o.allowRoot || o.noRule:
		return usagef("--p12, --password-file, --allow-root and --no-rule are for an account, not for --server")
	case o.crlURL != "" && (err != nil || address.Host == "" || address.Scheme != "http" && address.Scheme != "https"):
		return usagef("--fetch-crl must be an http:// or https:// address")
	}
	return nil
}

// issueServer writes a folder that another machine can use as its /etc/telnetsd.
func (o *issueOptions) issueServer(inv *invocation) error {
	if err := o.validateServer(); err != nil {
		return err
	}
	authority, err := openCA(inv)
	if err != nil {
		return err
	}
	defer authority.Close()
	now := time.Now()
	if err := authority.RefreshCRL(now); err != nil {
		return err
	}
	cfg, err := loadPolicy(inv)
	if err != nil {
		return configError(inv, err)
	}
	identity, err := o.newIdentity(cmp.Or(o.keyType, authority.KeyType()))
	if err != nil {
		return err
	}
	if !cfg.TLS.Algorithms.AllowsLeaf(identity.public) {
		return withHint(fmt.Errorf("the key is %s, which algorithms = %q does not allow",
			conf.KeyType(identity.public), cfg.TLS.Algorithms),
			`use an Ed25519 key, or set algorithms = "interop" in the tls block of %s`, inv.config())
	}
	content, err := gatherServerFolder(cfg, inv.dir(), o.crlURL, authority)
	if err != nil {
		return err
	}
	if o.crlURL != "" && !content.followsCRL {
		return withHint(fmt.Errorf("no client_ca reads %s, so --fetch-crl has nothing to fetch", ca.CRLFile),
			`add crls = [%q] to the built-in CA's client_ca block`, ca.CRLFile)
	}
	if identity.private != nil {
		key, err := ca.KeyPEM(identity.private)
		if err != nil {
			return err
		}
		content.files[serverKeyFile] = folderFile{key, 0o600}
	}

	folder, err := emptyFolder(o.out)
	if err != nil {
		return err
	}
	defer folder.Close()
	leaf, err := authority.IssueServerFor(o.servers, identity.public, now, time.Duration(o.days)*ca.Day)
	if err != nil {
		return err
	}
	content.files[serverCertificateFile] = folderFile{ca.CertificatePEM(leaf), 0o644}
	if err := content.write(folder); err != nil {
		return err
	}
	if len(cfg.Rules) == 0 {
		inv.warnf("there is no rule yet, so that server will refuse everyone")
	}
	if !content.followsCRL {
		inv.warnf("revocations will not reach that server, and it will refuse the built-in CA's clients once its "+
			"copy of %s is stale; put this one on a web server, and add crl_urls to the client_ca block there",
			ca.CRLFile)
	}
	return o.printServer(inv, issuedServer{o.out, o.servers, summarize(leaf)})
}

func emptyFolder(path string) (*safepath.Folder, error) {
	folder, err := safepath.MakeFolder(path, safepath.Argument, 0o755)
	if err != nil {
		return nil, err
	}
	_, err = folder.List(0)
	if errors.Is(err, safepath.ErrTooMany) {
		err = withHint(fmt.Errorf("%s is not empty, and issue overwrites nothing", path),
			"name a new folder with --out; telnetsctl renew --server DIR renews the certificate in an old one")
	}
	if err != nil {
		folder.Close()
		return nil, err
	}
	return folder, nil
}

// write fills an empty folder, or leaves it empty.
func (f *serverFolder) write(folder *safepath.Folder) error {
	err := folder.Mkdir(rulesFolder, 0o755)
	if err != nil {
		return err
	}
	written := []string{rulesFolder}
	for _, name := range slices.Sorted(maps.Keys(f.files)) {
		top, _, _ := strings.Cut(name, "/")
		written = append(written, top)
		err = writeBelow(folder, name, f.files[name])
		if err != nil {
			for _, name := range written {
				_ = folder.RemoveAll(name)
			}
			return err
		}
	}
	return nil
}

func writeBelow(folder *safepath.Folder, name string, file folderFile) error {
	top, rest, nested := strings.Cut(name, "/")
	if !nested {
		return folder.Create(name, file.data, file.mode)
	}
	sub, err := folder.MakeSub(top, 0o755)
	if err != nil {
		return err
	}
	defer sub.Close()
	return writeBelow(sub, rest, file)
}

func (o *issueOptions) printServer(inv *invocation, r issuedServer) error {
	if inv.json {
		return inv.printJSON(r)
	}
	inv.printf("Wrote %s for %s: serial %s, valid until %s.\n",
		r.Folder, o.servers.String(), r.Serial, date(r.NotAfter))
	inv.printf("\nNext, make it that machine's %s, owned by root.\n", filepath.Dir(conf.DefaultPath))
	if o.csr != "" {
		inv.printf("Put the request's key there as %s, with mode 0600.\n", serverKeyFile)
	}
	inv.printf("Then run there:\n  telnetsctl check\n" +
		"  systemctl enable --now telnetsd.socket telnetsd-crl-fetch.timer\n")
	inv.printf("Before the certificate expires, run this here, and copy %s over again:\n  %s\n",
		serverCertificateFile, inv.suggest("renew", "--server", shellWord(r.Folder)))
	return nil
}

// renewOther replaces another server's certificate with a new one for the same key.
func (o *renewOptions) renewOther(inv *invocation, authority *ca.Authority) error {
	path := o.server
	if folder, err := safepath.OpenFolder(path, safepath.Argument); err == nil {
		path = folder.Join(serverCertificateFile)
		folder.Close()
	}
	folder, name, err := openOutput(path)
	if err != nil {
		return err
	}
	defer folder.Close()
	data, err := folder.Read(name, safepath.Argument, pemfile.MaxSize)
	if err != nil {
		return err
	}
	chain, err := pemfile.Certificates(data)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	old := chain[0]
	if !isOurServer(authority, old) {
		return fmt.Errorf("%s is not a server certificate of the built-in CA", path)
	}
	if isRevokedEntry(authority, old) {
		return withHint(fmt.Errorf("the certificate in %s is revoked", path),
			"%s makes a new key", inv.suggest("issue", "--server", "HOST", "--out", "DIR"))
	}
	hosts := o.hosts
	if len(hosts) == 0 {
		hosts = hostsOf(old)
	}
	fresh, err := authority.IssueServer(hosts, old.PublicKey, time.Now())
	if err != nil {
		return err
	}
	data, err = swapCertificate(path, data, old, fresh)
	if err != nil {
		return err
	}
	if err := folder.Replace(name, data, 0o644); err != nil {
		return err
	}
	if inv.json {
		return inv.printJSON(map[string]serverResult{"server": {path, renewed, hosts, fresh.NotAfter}})
	}
	inv.printf("Renewed %s until %s. Copy it to that server; nothing there needs a restart.\n",
		path, date(fresh.NotAfter))
	return nil
}

func isOurServer(authority *ca.Authority, certificate *x509.Certificate) bool {
	return !certificate.IsCA && authority.Issued(certificate) &&
		slices.Contains(certificate.ExtKeyUsage, x509.ExtKeyUsageServerAuth)
}

func isRevokedEntry(authority *ca.Authority, certificate *x509.Certificate) bool {
	return slices.ContainsFunc(authority.Entries(), func(e ca.Entry) bool {
		return e.Serial == certificate.SerialNumber.Text(16) && !e.Revoked.IsZero()
	})
}

// vetRevocation narrows the certificates that an argument of revoke names. An
// account goes before a host of the same name, and the certificate that this
// server uses is never revoked: renew would give its key a new one.
func vetRevocation(inv *invocation, chosen []ca.Entry) ([]ca.Entry, error) {
	isServer := func(e ca.Entry) bool { return e.Kind == ca.Server }
	if clients := slices.DeleteFunc(slices.Clone(chosen), isServer); len(clients) > 0 {
		return clients, nil
	}
	if own, err := readCertificates(serverCertificatePath(inv)); err == nil {
		chosen = slices.DeleteFunc(chosen, func(e ca.Entry) bool { return e.Serial == own[0].SerialNumber.Text(16) })
	}
	const leaked = `if its key has leaked, see "A leaked key" in telnetsctl(8)`
	if len(chosen) == 0 {
		err := errors.New("that is this machine's server certificate, and clients do not read the CRL")
		return nil, withHint(err, leaked)
	}
	inv.warnf("a revoked server certificate is not renewed, " +
		"but clients that read no CRL trust it until it expires; " + leaked)
	return chosen, nil
}

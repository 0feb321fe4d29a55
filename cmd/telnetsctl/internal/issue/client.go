package issue

import (
	"cmp"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"time"

	"telnetsd/cmd/telnetsctl/internal/argfile"
	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/draft"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/hosts"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/journal"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
	"telnetsd/conf/text"
	"telnetsd/handler/trust"
	"telnetsd/pam"
)

// Client is a request for a person's certificate. An empty Out stands for a file named after the account.
type Client struct {
	Request
	P12               bool
	PasswordFile      string // of the PKCS#12 file; "" for a random password
	AllowRoot, NoRule bool
}

// ClientResult describes a person's new certificate.
type ClientResult struct {
	File    string        `json:"file"`
	Account ident.Account `json:"account"`
	certfile.Summary
	Rule     string `json:"rule,omitempty"`
	RuleFile string `json:"rule_file,omitempty"` // only when the rule is new
	Password string `json:"password,omitempty"`  // only when it was made here

	End  string `json:"-"` // when it expires, for people
	Host string `json:"-"` // a name that the server's certificate is good for
}

// Issue writes a certificate for the account with that name, and a rule unless one covers it.
// It overwrites nothing, and hands out nothing that the server would refuse.
func (o Client) Issue(at site.Site, out *report.Printer, name string) (ClientResult, error) {
	account, err := draft.ParseAccount(name)
	if err != nil {
		return ClientResult{}, err
	}
	authority, err := ca.Find(at)
	if err != nil {
		return ClientResult{}, err
	}
	isRoot, err := o.vetAccount(out, account)
	if err != nil {
		return ClientResult{}, err
	}
	id, err := o.newIdentity(at, out, authority)
	if err != nil {
		return ClientResult{}, err
	}
	file := cmp.Or(o.Out, name+id.extension())
	folder, fileName, err := openNew(file)
	if err != nil {
		return ClientResult{}, err
	}
	defer folder.Close()
	cfg, err := loadFor(at, id.public)
	if err != nil {
		return ClientResult{}, err
	}
	client, err := o.signAndTry(at, cfg, authority, account, id.public)
	if err != nil {
		return ClientResult{}, err
	}
	var rule mapping
	if !o.NoRule {
		if rule, err = planMapping(out, cfg, client, account, isRoot); err != nil {
			return ClientResult{}, err
		}
	}

	if err := authority.Record(ca.Client, client.Leaf); err != nil {
		return ClientResult{}, err
	}
	entry := ca.NewEntry(ca.Client, client.Leaf)
	journal.Write(out, journal.Signed(journal.Issue, entry))
	server, _ := certfile.Read(cfg.TLS.CertificateFile)
	chain := append([]*x509.Certificate{client.Leaf}, rootsFor(cfg, authority, server)...)
	if err := id.write(folder, fileName, chain); err != nil {
		return ClientResult{}, err
	}
	result := ClientResult{File: file, Account: account, Summary: certfile.Summarize(client.Leaf), Rule: rule.name,
		Password: id.madePassword, End: entry.End(), Host: hostOf(server)}
	if rule.file != nil {
		if err := rule.file.Write(); err != nil {
			return ClientResult{}, errors.Join(err, folder.Remove(fileName))
		}
		result.RuleFile = rule.file.Path
	}
	return result, nil
}

func openNew(path string) (*safepath.Folder, string, error) {
	folder, name, err := argfile.OpenOutput(path)
	if err != nil {
		return nil, "", err
	}
	if _, err := folder.Stat(name); err == nil || name == "" {
		folder.Close()
		return nil, "", failure.WithHint(fmt.Errorf("%s exists, and issue overwrites nothing", path),
			"name another file with --out")
	}
	return folder, name, nil
}

// vetAccount judges root by uid, as the server does.
func (o Client) vetAccount(out *report.Printer, name ident.Account) (isRoot bool, err error) {
	account, err := pam.Lookup(string(name))
	if err != nil {
		if !o.NoRule {
			out.Warnf("%s: %v; the certificate is of no use until the account exists", name, err)
		}
		return false, nil
	}
	if account.UID == 0 && !o.AllowRoot {
		return false, failure.WithHint(
			fmt.Errorf("%s has uid 0: whoever holds this certificate would be root, with no password", name),
			"add --allow-root if you mean that, or issue for an ordinary account that can use sudo")
	}
	return account.UID == 0, nil
}

// signAndTry puts the new certificate through the server's own check, so
// that nobody is handed a file that cannot work.
func (o Client) signAndTry(
	at site.Site, cfg *conf.Config, authority *ca.Authority, account ident.Account, key crypto.PublicKey,
) (trust.Client, error) {
	now := time.Now()
	leaf, err := authority.SignClient(account, key, now, o.Lifetime)
	if err != nil {
		return trust.Client{}, err
	}
	client, err := trust.Verify(cfg, [][]byte{leaf.Raw}, now)
	if err == nil {
		return client, nil
	}
	err = fmt.Errorf("the server would refuse this certificate: %w", err)
	switch reason.Of(err, reason.CertUntrusted).Code {
	case reason.TLSAlgorithm:
		return client, failure.WithHint(err, interopHint, at.Config())
	case reason.CRLStale:
		return client, failure.WithHint(err, "run %s", at.Suggest("renew"))
	case reason.CRLMissing:
		return client, at.ConfigError(err)
	}
	return client, failure.WithHint(err, "%s needs a client_ca block for the built-in CA's %s", at.Config(),
		ca.CertificateFile)
}

// rootsFor returns the CAs by which the holder of a new certificate is to verify the server. While one built-in CA
// replaces another, the server's certificate may be from the other, which is then needed too.
func rootsFor(cfg *conf.Config, authority *ca.Authority, server []*x509.Certificate) []*x509.Certificate {
	roots := []*x509.Certificate{authority.Certificate}
	if len(server) == 0 || authority.Issued(server[0]) {
		return roots
	}
	for _, block := range cfg.CAs {
		for _, other := range block.Certificates {
			if ca.IsBuiltin(other) && server[0].CheckSignatureFrom(other) == nil {
				return append(roots, other)
			}
		}
	}
	return roots
}

func hostOf(server []*x509.Certificate) string {
	if len(server) > 0 {
		for _, host := range hosts.Of(server[0]) {
			if host != "" && host[0] != '*' {
				return text.Printable(host)
			}
		}
	}
	return "HOST"
}

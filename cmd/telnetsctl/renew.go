package main

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"flag"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/conf"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
)

func renewCommand() command {
	return command{
		name:    "renew",
		summary: "renew the server certificate and the CRL of the built-in CA",
		help: `Signs a fresh CRL, and a new server certificate once the old one is past half
its life. The key stays, so pins keep working. A server certificate from another
CA is left alone. telnetsd-renew.timer runs this daily, and telnetsd.socket
whenever it starts.`,
		json: true,
		setup: func(flags *flag.FlagSet) action {
			o := new(renewOptions)
			flags.BoolVar(&o.force, "force", false, "renew the server certificate even if it is not due")
			flags.Var(&o.hosts, "host", "replace the certificate's names with this `HOST` name or address; "+
				"repeat it for more")
			flags.Func("server", "renew only the certificate that issue --server wrote in this `DIR|FILE`,\n"+
				"for a year, whether or not it is due", cli.NonEmpty(&o.server))
			return o.run
		},
	}
}

type renewOptions struct {
	force  bool
	hosts  hostList
	server string
}

// renewal says what became of the server certificate.
type renewal string

const (
	renewed renewal = "renewed"
	notDue  renewal = "not_due"
	foreign renewal = "other_ca"
)

type serverResult struct {
	File     string    `json:"file"`
	Status   renewal   `json:"status"`
	Hosts    []string  `json:"hosts"`
	NotAfter time.Time `json:"not_after"`
}

type renewResult struct {
	CRL    ca.CRL       `json:"crl"`
	Server serverResult `json:"server"`
}

func (o *renewOptions) run(inv *invocation, _ []string) error {
	authority, err := openCA(inv)
	if errors.Is(err, ca.ErrAbsent) && exists(inv.config()) {
		return withHint(err, "if telnetsctl issue --server wrote this folder, run telnetsctl renew --server FILE "+
			"where the CA is, on a copy of %s", serverCertificateFile)
	}
	if err != nil {
		return err
	}
	defer authority.Close()
	if o.server != "" {
		return o.renewOther(inv, authority)
	}
	now := time.Now()
	// Either half is worth having when the other fails.
	crl, crlErr := authority.Publish(now)
	server, serverErr := o.renewServer(authority, serverCertificatePath(inv), now)
	for _, warning := range expiringClients(authority.Entries(), now) {
		inv.warnf("%s", warning)
	}
	for _, warning := range expiringServers(authority.Entries(), now) {
		inv.warnf("%s", warning)
	}
	if err := cmp.Or(crlErr, serverErr); err != nil {
		return err
	}
	if inv.json {
		return inv.printJSON(renewResult{crl, server})
	}
	printCRL(inv, crl)
	switch server.Status {
	case renewed:
		inv.printf("Renewed %s until %s.\n", server.File, date(server.NotAfter))
	case notDue:
		inv.printf("Kept %s: it is valid until %s and not yet due.\n", server.File, date(server.NotAfter))
	case foreign:
		inv.printf("Left %s alone: the built-in CA did not issue it.\n", server.File)
	}
	return nil
}

// serverCertificatePath does not let a mistake elsewhere in the configuration
// run the certificate out.
func serverCertificatePath(inv *invocation) string {
	cfg, _ := conf.LoadPolicy(inv.config())
	return cmp.Or(cfg.TLS.CertificateFile, filepath.Join(inv.dir(), serverCertificateFile))
}

// renewServer needs only the public key, so the private one may be a sealed credential.
func (o *renewOptions) renewServer(authority *ca.Authority, path string, now time.Time) (serverResult, error) {
	chain, err := readCertificates(path)
	if err != nil {
		return serverResult{}, err
	}
	old := chain[0]
	result := serverResult{path, notDue, append([]string{}, hostsOf(old)...), old.NotAfter}
	switch {
	case !isOurServer(authority, old):
		if len(o.hosts) > 0 {
			return result, fmt.Errorf("the built-in CA did not issue %s, so it cannot change its names", path)
		}
		result.Status = foreign
		return result, nil
	case len(o.hosts) > 0:
		result.Hosts = o.hosts
	case !o.force && !isDue(old, now):
		return result, nil
	}
	fresh, err := authority.IssueServer(result.Hosts, old.PublicKey, now)
	if err != nil {
		return result, err
	}
	result.Status, result.NotAfter = renewed, fresh.NotAfter
	return result, replaceCertificate(path, old, fresh)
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

// expiringClients warns of each account whose last certificate is about to
// run out. Renewing those takes a new file on the client, so no timer can.
func expiringClients(entries []ca.Entry, now time.Time) []string {
	return expiring(entries, ca.Client, now, "issue another")
}

// expiringServers does the same for other servers. This one's is renewed long before.
func expiringServers(entries []ca.Entry, now time.Time) []string {
	return expiring(entries, ca.Server, now, "if that server is still in use, run telnetsctl renew --server DIR")
}

func expiring(entries []ca.Entry, kind ca.Kind, now time.Time, cure string) []string {
	last := map[string]ca.Entry{}
	for _, entry := range entries {
		if entry.Kind == kind && entry.Revoked.IsZero() && entry.NotAfter.After(last[entry.Name].NotAfter) {
			last[entry.Name] = entry
		}
	}
	var warnings []string
	for name, entry := range last {
		if now.Before(entry.NotAfter) && nearEnd(entry.NotBefore, entry.NotAfter, now) {
			warnings = append(warnings,
				fmt.Sprintf("the last certificate of %s expires on %s; %s", name, date(entry.NotAfter), cure))
		}
	}
	slices.Sort(warnings)
	return warnings
}

// expiryNotice is the most warning that anything gets of its end.
const expiryNotice = 30 * ca.Day

// nearEnd scales the notice to the lifetime, so that a daily CRL or a
// six-day certificate is not always "about to expire".
func nearEnd(start, end, now time.Time) bool {
	return end.Sub(now) < min(expiryNotice, end.Sub(start)/4)
}

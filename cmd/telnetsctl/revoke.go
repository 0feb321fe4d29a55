package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/conf"
	"telnetsd/conf/text"
)

func revokeCommand() command {
	return command{
		name:    "revoke",
		args:    "ACCOUNT|HOST|SERIAL|FILE",
		summary: "revoke certificates of the built-in CA",
		help: `Revokes every certificate issued for an account or another server, the one with
a serial number, or the one in a file, and replaces the CRL. It then ends their
sessions on this machine, waits up to 20 seconds, and says how many there were.
It fails if one is left, or if the configuration would not enforce the new CRL.
It cannot be undone. "telnetsctl list" shows what was issued.`,
		json: true,
		setup: func(flags *flag.FlagSet) action {
			o := new(revokeOptions)
			flags.Func("password-file", passwordFileUsage, cli.NonEmpty(&o.passwordFile))
			return o.run
		},
	}
}

type revokeOptions struct{ passwordFile string }

type revokeResult struct {
	Revoked       []ca.Entry `json:"revoked"`
	CRL           ca.CRL     `json:"crl"`
	SessionsEnded int        `json:"sessions_ended"`
	SessionsLeft  int        `json:"sessions_left"`
}

func (o *revokeOptions) run(inv *invocation, args []string) error {
	authority, err := openCA(inv)
	if err != nil {
		return err
	}
	defer authority.Close()
	chosen, err := o.chooseCertificates(inv, authority, args[0])
	if err != nil {
		return err
	}
	// The server's own watcher may end a session before we look, so it is counted first.
	cfg, loadErr := loadPolicy(inv)
	holders := newHolders(cfg.StateDir, authority, chosen)
	crl, err := authority.Publish(time.Now(), chosen...)
	if err != nil {
		return err
	}
	if !inv.json {
		printRevoked(inv, chosen)
		printCRL(inv, crl)
	}
	ended, left, endErr := holders.end()
	if inv.json {
		revoked := slices.DeleteFunc(authority.Entries(), func(e ca.Entry) bool { return !hasSerial(chosen, e.Serial) })
		err = inv.printJSON(revokeResult{revoked, crl, ended, left})
	} else if ended > 0 || endErr == nil {
		inv.printf("Ended %s.\n", count(ended, "open session"))
	}
	return cmp.Or(endErr, checkEnforced(inv, cfg, loadErr, authority), err)
}

func hasSerial(entries []ca.Entry, serial string) bool {
	return slices.ContainsFunc(entries, func(e ca.Entry) bool { return e.Serial == serial })
}

func printRevoked(inv *invocation, chosen []ca.Entry) {
	for _, entry := range chosen {
		verb := "Revoked"
		if !entry.Revoked.IsZero() {
			verb = "Already revoked:"
		}
		inv.printf("%s %s, serial %s.\n", verb, text.Printable(entry.Name), entry.Serial)
	}
}

func printCRL(inv *invocation, crl ca.CRL) {
	inv.printf("Wrote %s: number %d, %d revoked, next update by %s.\n", crl.File, crl.Number, crl.Revoked,
		date(crl.NextUpdate))
}

// chooseCertificates reads what as an account or a serial, and failing that as a file.
func (o *revokeOptions) chooseCertificates(inv *invocation, authority *ca.Authority, what string) ([]ca.Entry, error) {
	serial := strings.TrimLeft(strings.TrimPrefix(strings.ToLower(strings.ReplaceAll(what, ":", "")), "0x"), "0")
	chosen := slices.DeleteFunc(authority.Entries(), func(e ca.Entry) bool {
		return e.Serial != serial && (e.Name != what || what == "")
	})
	if len(chosen) == 0 {
		entry, err := o.entryOfFile(authority, what)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, withHint(fmt.Errorf("%q is no file, and no account or serial that the CA has issued", what),
				"%s shows what it has", inv.suggest("list"))
		} else if err != nil {
			return nil, err
		}
		chosen = []ca.Entry{entry}
	}
	return vetRevocation(inv, chosen)
}

// entryOfFile also serves for a certificate that a restored index has never seen.
func (o *revokeOptions) entryOfFile(authority *ca.Authority, path string) (ca.Entry, error) {
	chain, err := readClientFile(path, o.passwordFile)
	if err != nil {
		return ca.Entry{}, err
	}
	leaf := chain[0]
	if leaf.IsCA || !authority.Issued(leaf) {
		return ca.Entry{}, withHint(fmt.Errorf("%s holds no client certificate of the built-in CA", path),
			"revoke it where it was issued, or add a rule with deny = true")
	}
	for _, known := range authority.Entries() {
		if known.Serial == leaf.SerialNumber.Text(16) {
			return known, nil
		}
	}
	return ca.NewEntry(ca.Client, leaf), nil
}

// checkEnforced fails a revocation that would keep nobody out.
func checkEnforced(inv *invocation, cfg *conf.Config, loadErr error, authority *ca.Authority) error {
	if trusted := withoutCRL(cfg, authority, inv.dir()); trusted != nil {
		return withHint(fmt.Errorf("the CRL is written, but client_ca %q (%s) does not read it", trusted.Name,
			trusted.Position), addCRL)
	}
	if loadErr == nil {
		return nil
	}
	trusts := func(trusted conf.CA) bool {
		return slices.ContainsFunc(trusted.Certificates, authority.Certificate.Equal)
	}
	if !slices.ContainsFunc(cfg.CAs, trusts) {
		return configError(inv, fmt.Errorf("the CRL is written, but whether the server reads it cannot be told: %w",
			loadErr))
	}
	inv.warnf("nobody can log in until the configuration is mended: %v", loadErr)
	return nil
}

const addCRL = `add crls = ["` + ca.CRLFile + `"] to that block`

// withoutCRL returns a client_ca that trusts the built-in CA of dir but ignores its revocations, or nil.
func withoutCRL(cfg *conf.Config, authority *ca.Authority, dir string) *conf.CA {
	isOurs := func(path string) bool { return sameFile(path, filepath.Join(dir, ca.CRLFile)) }
	for i, trusted := range cfg.CAs {
		if slices.ContainsFunc(trusted.Certificates, authority.Certificate.Equal) &&
			!slices.ContainsFunc(trusted.CRLFiles, isOurs) {
			return &cfg.CAs[i]
		}
	}
	return nil
}

// Package issue has the built-in CA sign a certificate for a person or for another
// server, and writes the files that its holder needs and the rule that lets it in.
package issue

import (
	"cmp"
	"crypto"
	"fmt"
	"strconv"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/argfile"
	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/pubkey"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/pemfile"
)

// The lifetime of a certificate, in days.
const (
	DefaultDays = 365
	// MaxDays keeps a lifetime inside a time.Duration; the CA's own end cuts it shorter still.
	MaxDays = 36500
)

// ParseLifetime reads a duration such as 8h, 90m or 7d.
func ParseLifetime(given string) (time.Duration, error) {
	lifetime, err := time.ParseDuration(given)
	if digits, inDays := strings.CutSuffix(given, "d"); inDays {
		var days uint64
		days, err = strconv.ParseUint(digits, 10, 16)
		lifetime = time.Duration(days) * ca.Day
	}
	if err != nil || lifetime < time.Second || lifetime > MaxDays*ca.Day {
		return 0, fmt.Errorf("give a duration from 1s to %dd, such as 90m, 8h or 7d", MaxDays)
	}
	return lifetime, nil
}

// Request holds what the certificates of people and of servers have in common.
type Request struct {
	// CSR or PublicKey names a file with the key to certify. With neither, a key of KeyType is made.
	CSR, PublicKey string
	KeyType        ca.KeyType // "" for that of the CA
	Lifetime       time.Duration
	Out            string
	Force          bool // certify a PublicKey although a certificate for it was revoked
}

// key returns the key to certify, and its private half if that was made here.
func (r Request) key(
	at site.Site, out *report.Printer, authority *ca.Authority,
) (crypto.PublicKey, crypto.Signer, error) {
	path := cmp.Or(r.CSR, r.PublicKey)
	if path == "" {
		private, err := ca.NewKey(cmp.Or(r.KeyType, authority.KeyType()))
		if err != nil {
			return nil, nil, err
		}
		return private.Public(), private, nil
	}
	data, err := argfile.Read(path)
	if err != nil {
		return nil, nil, err
	}
	public, err := r.parseKey(path, data)
	if err != nil {
		return nil, nil, err
	}
	entry, revoked := findRevoked(at, authority, public, data)
	if !revoked {
		return public, nil, nil
	}
	err = fmt.Errorf("the key in %s is that of serial %s, which was revoked at %s",
		path, entry.Serial, report.Timestamp(entry.Revoked))
	// Programs rely on a request being signed, so that gets only a warning.
	if r.CSR == "" && !r.Force {
		return nil, nil, failure.WithHint(err, "ask for a new key; if this one was never lost or stolen, add --force")
	}
	out.Warnf("%v; if it was lost or stolen, revoke the new certificate too", err)
	return public, nil, nil
}

func (r Request) parseKey(path string, data []byte) (crypto.PublicKey, error) {
	if r.CSR != "" {
		return pubkey.FromRequest(path, data)
	}
	public, err := pubkey.Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return public, nil
}

// findRevoked looks for a revoked certificate with the key, from any built-in CA that the server trusts.
// If the key's file is itself a certificate, that is known by its serial, even from an earlier release.
func findRevoked(at site.Site, authority *ca.Authority, key crypto.PublicKey, file []byte) (ca.Entry, bool) {
	cfg, _ := at.LoadRules()
	authorities := []*ca.Authority{authority}
	for _, other := range authority.Others(cfg) {
		if other.Authority != nil {
			authorities = append(authorities, other.Authority)
		}
	}
	given, _ := pemfile.Certificates(file)
	for _, one := range authorities {
		if entry, found := one.RevokedWith(key); found {
			return entry, true
		}
		if len(given) > 0 && one.Issued(given[0]) {
			if entry, _ := one.Lookup(ident.SerialOf(given[0].SerialNumber)); !entry.Revoked.IsZero() {
				return entry, true
			}
		}
	}
	return ca.Entry{}, false
}

// loadFor loads the configuration, and refuses a key that its algorithms do not allow.
// It reads no CRL, so that another CA's trouble stops nothing here.
func loadFor(at site.Site, key crypto.PublicKey) (*conf.Config, error) {
	cfg, err := at.LoadRules()
	if err != nil {
		return nil, at.ConfigError(err)
	}
	if cfg.TLS.Algorithms.AllowsLeaf(key) {
		return cfg, nil
	}
	err = fmt.Errorf("the key is %s, which algorithms = %q does not allow", conf.KeyType(key), cfg.TLS.Algorithms)
	if conf.Interop.AllowsLeaf(key) {
		return nil, failure.WithHint(err, interopHint, at.Config())
	}
	return nil, failure.WithHint(err,
		`use an Ed25519 key; algorithms = "interop" adds only P-256, P-384, and RSA of %d to %d bits`,
		conf.MinRSABits, conf.MaxRSABits)
}

const interopHint = `set algorithms = "interop" in the tls block of %s, or use an Ed25519 key`

// Package revoke puts certificates of the built-in CA on its CRL. Only once that is
// written does it look at anything else: it ends their sessions on this machine, and
// says whether the configuration will keep their holders out.
package revoke

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/argfile"
	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/journal"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/sessions"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf/reason"
	"telnetsd/handler/registry"
)

// The sizes of a serial that the CA can have drawn, in hex digits. A shorter one is rarer than one in a million.
const minSerialDigits, maxSerialDigits = 35, 40

// Options are the flags of "telnetsctl revoke".
type Options struct {
	PasswordFile string // of a PKCS#12 file
	Force        bool   // take a serial that the index lacks
}

// Revocation is one that has been published.
type Revocation struct {
	Chosen []ca.Entry // as they were before, so that those which were revoked already have a date
	CRL    ca.CRL

	what      string
	byName    bool
	at        site.Site
	out       *report.Printer
	authority *ca.Authority
	serials   map[ident.Serial]bool
	holders   *sessions.Group
}

// Result is the whole outcome of a revocation.
type Result struct {
	Revoked       []ca.Entry `json:"revoked"`
	CRL           ca.CRL     `json:"crl"`
	SessionsEnded int        `json:"sessions_ended"`
	SessionsLeft  int        `json:"sessions_left"`
}

// Publish revokes the certificates that what names: an account, a host, a serial or a file.
func Publish(at site.Site, out *report.Printer, what string, o Options) (*Revocation, error) {
	authority, err := ca.FindDamaged(at)
	if err != nil {
		return nil, err
	}
	r := &Revocation{what: what, at: at, out: out, authority: authority, serials: map[ident.Serial]bool{}}
	if r.Chosen, err = r.choose(what, o); err != nil {
		cfg, _ := at.LoadRules()
		r.warnOfOthers(cfg)
		return nil, err
	}
	if r.CRL, err = authority.Publish(time.Now(), r.Chosen...); err != nil {
		return nil, err
	}

	var events []journal.Event
	for _, entry := range r.Chosen {
		r.serials[entry.Serial] = true
		if entry.Revoked.IsZero() {
			events = append(events, journal.Revoked(journal.Revoke, entry))
		}
	}
	// The server's own watcher will end these sessions too, so they are counted before anything is printed.
	cfg, _ := at.LoadSettings()
	r.holders = sessions.Select(cfg.StateDir, r.holds)
	sessions.WarnIfIncomplete(cfg.StateDir, out)
	journal.Write(out, append(events, journal.Published(journal.Revoke, r.CRL))...)
	for _, warning := range r.CRL.Warnings {
		out.Warnf("%s", warning)
	}
	if r.Chosen[0].Kind == ca.Server {
		out.Warnf(
			"a revoked server certificate is not renewed, but clients that read no CRL trust it until it expires; %s",
			leakedKey)
	}
	return r, nil
}

const leakedKey = `if its key has leaked, see "A leaked key" in telnetsctl(8)`

// choose reads what as a name or a serial, and failing that as a file.
func (r *Revocation) choose(what string, o Options) ([]ca.Entry, error) {
	serial, _ := ident.ParseSerial(what)
	if chosen := named(r.authority, what); len(chosen) > 0 {
		r.byName = chosen[0].Serial != serial
		return r.narrow(chosen)
	}
	whole := len(serial) >= minSerialDigits && len(serial) <= maxSerialDigits && serial[0] != '-'
	damaged := r.indexIsDamaged()
	if whole && (o.Force || damaged) {
		return r.takeOnTrust(serial, o)
	}
	entry, err := r.entryOfFile(what, o.PasswordFile)
	noFile := errors.Is(err, fs.ErrNotExist) && !site.Exists(what) // The password's file may be the missing one.
	switch {
	case noFile && damaged:
		return nil, failure.WithHint(
			fmt.Errorf("%q is no file, and cannot be looked up: %w", what, r.authority.Damage()),
			"%s", r.byFileOrSerial())
	case noFile:
		hint := r.at.Suggest("list") + " shows what it has"
		if whole {
			hint += "; if the CA was restored from a backup older than that certificate, add --force"
		}
		return nil, failure.WithHint(fmt.Errorf("%q is no file, and no account or serial that the CA has issued", what),
			"%s", hint)
	case err != nil:
		return nil, err
	}
	return r.narrow([]ca.Entry{entry})
}

// takeOnTrust chooses a serial that the index lacks.
func (r *Revocation) takeOnTrust(serial ident.Serial, o Options) ([]ca.Entry, error) {
	entry := ca.Entry{Serial: serial, Kind: ca.Client}
	if serial == r.serialInUse() {
		entry.Kind = ca.Server
	} else if !o.Force {
		r.out.Warnf("the damaged index cannot confirm that the CA has issued serial %s; check it for a typo", serial)
	}
	return r.narrow([]ca.Entry{entry})
}

// serialInUse returns the serial of this server's own certificate, or "" if that cannot be read.
func (r *Revocation) serialInUse() ident.Serial {
	own, err := certfile.Read(r.at.ServerCertificate())
	if err != nil {
		return ""
	}
	return ident.SerialOf(own[0].SerialNumber)
}

func (r *Revocation) indexIsDamaged() bool {
	return r.authority.Damage() != nil
}

// entryOfFile also serves for a certificate that a restored index has never seen.
func (r *Revocation) entryOfFile(path, passwordFile string) (ca.Entry, error) {
	chain, err := argfile.ClientChain(path, passwordFile)
	if err != nil {
		return ca.Entry{}, err
	}
	leaf := chain[0]
	if leaf.IsCA || !r.authority.Issued(leaf) {
		return ca.Entry{}, failure.WithHint(fmt.Errorf("%s holds no client certificate of the built-in CA", path),
			"revoke it where it was issued, or add a rule with deny = true")
	}
	if known, found := r.authority.Lookup(ident.SerialOf(leaf.SerialNumber)); found {
		return known, nil
	}
	if r.authority.IssuedServer(leaf) {
		return ca.NewEntry(ca.Server, leaf), nil
	}
	return ca.NewEntry(ca.Client, leaf), nil
}

// narrow puts an account before a host of the same name. It never takes the certificate that this server uses,
// since renew would give its key a new one; only for that does a revocation of a server read the configuration.
func (r *Revocation) narrow(chosen []ca.Entry) ([]ca.Entry, error) {
	isServer := func(e ca.Entry) bool { return e.Kind == ca.Server }
	if clients := slices.DeleteFunc(slices.Clone(chosen), isServer); len(clients) > 0 {
		return clients, nil
	}
	inUse := r.serialInUse()
	chosen = slices.DeleteFunc(chosen, func(e ca.Entry) bool { return e.Serial == inUse })
	if len(chosen) == 0 {
		err := errors.New("that is this machine's server certificate, and clients do not read the CRL")
		return nil, failure.WithHint(err, leakedKey)
	}
	return chosen, nil
}

// holds reports whether a connection came with one of the revoked certificates.
func (r *Revocation) holds(e registry.Entry) bool {
	if len(e.Chain) == 0 || !r.serials[ident.Serial(e.Serial)] {
		return false
	}
	leaf, err := x509.ParseCertificate(e.Chain[0])
	return err == nil && r.authority.Issued(leaf) // Another CA may use the same serial.
}

// EndSessions ends the sessions of the revoked certificates, and waits for them. The Result holds with an error too.
func (r *Revocation) EndSessions() (Result, error) {
	ended, left, err := r.holders.End(sessions.EndWait, func(e registry.Entry) *reason.Error {
		cause := reason.CertRevoked.Errorf("serial %s was revoked with telnetsctl revoke by %s", e.Serial,
			journal.Caller())
		return &reason.Error{Code: reason.Revoked, Detail: cause.Error()}
	})
	revoked := slices.DeleteFunc(r.authority.Entries(), func(e ca.Entry) bool { return !r.serials[e.Serial] })
	result := Result{Revoked: revoked, CRL: r.CRL, SessionsEnded: ended, SessionsLeft: r.holders.Seen() - ended}
	if len(left) == 0 {
		if err != nil {
			err = fmt.Errorf("the CRL is written, but %w", err)
		}
		return result, err
	}
	stuck := fmt.Errorf("the CRL is written, but %s did not end within %s, first %s",
		report.Count(len(left), "session"), sessions.EndWait, left[0].Connection)
	if err != nil {
		return result, fmt.Errorf("%w: %w", stuck, err)
	}
	return result, failure.WithHint(stuck,
		"its monitor, process %d, does not react; end it with kill -KILL %[1]d in the server's own PID namespace",
		left[0].PID)
}

// CheckEnforced fails a revocation that would keep nobody out. Trouble elsewhere in the configuration is a warning.
func (r *Revocation) CheckEnforced() error {
	cfg, err := r.at.LoadRules()
	r.warnOfOthers(cfg)
	if block := r.authority.IgnoredBy(cfg); block != nil {
		return failure.WithHint(fmt.Errorf("the CRL is written, but client_ca %q (%s) does not read it", block.Name,
			block.Position), ca.AddCRL)
	}
	if err != nil && len(r.authority.TrustedBy(cfg)) == 0 {
		return r.at.ConfigError(
			fmt.Errorf("the CRL is written, but whether the server reads it cannot be told: %w", err))
	}
	if err != nil {
		r.out.Warnf("nobody can log in until the configuration is mended: %v", err)
	}
	for i := range cfg.CAs {
		_, faults := cfg.CAs[i].ReadCRLs()
		for _, fault := range faults {
			r.out.Warnf("client_ca %q refuses the clients of a CRL that it cannot read: %v", cfg.CAs[i].Name, fault)
		}
	}
	if damaged := r.authority.SetAside(); r.byName && damaged != "" {
		r.out.Warnf("the index was rebuilt from %s, so %q may have certificates that it lacks; %s",
			damaged, r.what, r.byFileOrSerial())
	}
	if r.byName && r.indexIsDamaged() {
		return failure.WithHint(
			fmt.Errorf("the CRL is written, but %q may have more certificates than the damaged index shows", r.what),
			"%s", r.byFileOrSerial())
	}
	return nil
}

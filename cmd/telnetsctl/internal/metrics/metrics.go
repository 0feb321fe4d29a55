// Package metrics measures a server's state for Prometheus: its sessions, its configuration, the dates of
// its certificates and CRLs, and its recent connections. What cannot be read is a metric too, never a failure.
package metrics

import (
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/cmd/telnetsctl/internal/trail"
	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
	"telnetsd/handler/audit"
	"telnetsd/handler/registry"
)

const (
	// maxRecent bounds the audit records that are counted, so that a flood cannot make the command slow.
	maxRecent = 100_000
	// trailWait bounds the wait for those records.
	trailWait = 10 * time.Second
	// disorder is how much older than the window a record must be to end the count. The
	// monitors of several connections write at once, so records are only nearly in order.
	disorder = time.Minute
)

// part is a value of the label "part": something that metrics are read from.
type part string

const (
	sessionsPart    part = "sessions"
	certificatePart part = "server_certificate"
	builtInCAPart   part = "built_in_ca"
	auditPart       part = "audit"
)

// role is a value of the label "role": what a certificate is for.
type role string

const (
	serverRole       role = "server"        // This server's own, and the chain that it sends.
	clientCARole     role = "client_ca"     // A CA that this server trusts.
	builtInCARole    role = "built_in_ca"   // The built-in CA's own.
	issuedServerRole role = "issued_server" // Another server's, from the built-in CA.
	issuedClientRole role = "issued_client" // A person's, from the built-in CA.
)

type collector struct {
	site site.Site
	cfg  *conf.Config
	now  time.Time
	own  *x509.Certificate // the server's, or nil

	configOK, readable, sessions, certificates, crlReadable, crls, recent, window *gauge

	problems []error
}

// Collect returns the metrics, with the connections that ended within window before
// now, and the reason for each part that could not be read.
func Collect(s site.Site, window time.Duration, now time.Time) (_ []Family, problems []error) {
	c := &collector{
		site: s, now: now,
		configOK:     newGauge("config_ok", "Whether the configuration loads."),
		readable:     newGauge("metrics_readable", "Whether a part that these metrics come from could be read."),
		sessions:     newGauge("open_sessions", "The number of open sessions."),
		certificates: newGauge("certificate_expiry_timestamp_seconds", "When a certificate expires."),
		crlReadable:  newGauge("crl_readable", "Whether every CRL file of a client_ca can be used."),
		crls:         newGauge("crl_next_update_timestamp_seconds", "When a CRL goes stale."),
		recent:       newGauge("recent_connections", "Connections that ended within the window, by their reason."),
		window:       newGauge("recent_window_seconds", "The length of the window of telnetsd_recent_connections."),
	}
	c.loadConfig()
	c.note(sessionsPart, c.countSessions())
	c.note(certificatePart, c.readServerCertificate())
	c.readClientCAs()
	c.note(builtInCAPart, c.readBuiltInCA())
	c.note(auditPart, c.countRecent(window))
	var families []Family
	for _, g := range []*gauge{
		c.configOK, c.sessions, c.certificates, c.crlReadable, c.crls, c.recent, c.window, c.readable,
	} {
		if len(g.Samples) > 0 {
			families = append(families, g.Family)
		}
	}
	return families, c.problems
}

func (c *collector) note(p part, err error) {
	c.readable.setOK(Labels{"part": string(p)}, err)
	if err != nil {
		c.problems = append(c.problems, fmt.Errorf("%s: %w", p, err))
	}
}

// loadConfig loads what a login does. It has nothing signed, which could wear out a token's PIN.
func (c *collector) loadConfig() {
	var err error
	c.cfg, err = conf.LoadRules(c.site.Config())
	if err == nil {
		if err = c.cfg.TLS.ReadFiles(); site.KeyOutOfReach(err) {
			err = nil
		}
	}
	c.configOK.setOK(nil, err)
	if err != nil {
		c.problems = append(c.problems, err)
	}
}

func (c *collector) countSessions() error {
	dir := c.cfg.StateDir
	if c.cfg.Path == conf.DefaultPath && os.Geteuid() != 0 {
		return errors.New("only root can see the sessions of the system's server")
	}
	open, err := safepath.Within(safepath.MaxWait, dir, func() ([]registry.Session, error) {
		return registry.List(dir)
	})
	if err == nil {
		c.sessions.set(nil, int64(len(open)))
	}
	return err
}

func (c *collector) addCertificates(r role, certificates ...*x509.Certificate) {
	for _, certificate := range certificates {
		summary := certfile.Summarize(certificate)
		c.addExpiry(r, summary.Subject, ident.Serial(summary.Serial), summary.NotAfter)
	}
}

func (c *collector) addExpiry(r role, name string, serial ident.Serial, end time.Time) {
	c.certificates.set(Labels{"role": string(r), "name": name, "serial": string(serial)}, end.Unix())
}

func (c *collector) readServerCertificate() error {
	if c.cfg.TLS.CertificateFile == "" {
		return errors.New("the configuration names none")
	}
	chain, err := certfile.Read(c.cfg.TLS.CertificateFile)
	if err == nil {
		c.own = chain[0]
		c.addCertificates(serverRole, chain...)
	}
	return err
}

func (c *collector) readClientCAs() {
	for i := range c.cfg.CAs {
		authority := &c.cfg.CAs[i]
		c.addCertificates(clientCARole, authority.Certificates...)
		if len(authority.Certificates) == 0 || len(authority.CRLFiles) == 0 {
			continue
		}
		crls, faults := authority.ReadCRLs()
		c.crlReadable.setOK(Labels{"ca": authority.Name}, errors.Join(faults...))
		c.problems = append(c.problems, faults...)
		for _, crl := range crls {
			if !crl.NextUpdate.IsZero() && !certfile.IsOvertaken(crl, crls) {
				c.crls.set(Labels{"ca": authority.Name, "file": crl.File}, crl.NextUpdate.Unix())
			}
		}
	}
}

// readBuiltInCA adds the last certificate of each person and each other server. A person's is
// left out once it has expired, since people leave; a server's stays until it is renewed or revoked.
func (c *collector) readBuiltInCA() error {
	authority, err := ca.Open(c.site.Dir())
	if errors.Is(err, ca.ErrAbsent) {
		return nil
	} else if err != nil {
		return err
	}
	c.addCertificates(builtInCARole, authority.Certificate)
	entries := authority.Entries()
	servers, clients := ca.OtherServers(entries, c.own), ca.LastByName(entries, ca.Client)
	for _, e := range entries {
		if servers[e.Name].Serial == e.Serial {
			c.addExpiry(issuedServerRole, e.Name, e.Serial, e.NotAfter)
		} else if clients[e.Name].Serial == e.Serial && e.NotAfter.After(c.now) {
			c.addExpiry(issuedClientRole, e.Name, e.Serial, e.NotAfter)
		}
	}
	return nil
}

// tally is the connections that ended from a moment on.
type tally struct {
	since    time.Time
	byReason map[reason.Code]int64
}

func (c *collector) countRecent(window time.Duration) error {
	source, since := trail.Configured(c.cfg), c.now.Add(-window)
	counted, err := safepath.Within(trailWait, source.String(), func() (tally, error) { return count(source, since) })
	if err != nil {
		return err
	}
	c.window.set(nil, int64(max(0, c.now.Sub(counted.since))/time.Second))
	for _, stage := range reason.Stages() {
		for _, code := range stage.Codes() {
			c.recent.set(Labels{"reason": string(code)}, counted.byReason[code])
		}
	}
	return nil
}

// count reads from the newest record back. If it reaches maxRecent, the tally begins later than asked.
func count(source trail.Source, since time.Time) (tally, error) {
	t, read := tally{since, map[reason.Code]int64{}}, 0
	_, err := source.Walk("", func(r audit.Record, _ trail.Order) bool {
		recent := !r.Time.Before(since)
		if recent && r.Event == reason.Close && r.Reason.Stage() != "" && !trail.IsHealthCheck(&r) {
			t.byReason[r.Reason]++
		}
		if read++; read == maxRecent && recent {
			t.since = r.Time
		}
		return read < maxRecent && r.Time.After(since.Add(-disorder))
	})
	return t, err
}

package conf

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"slices"
	"sync"
	"time"

	"telnetsd/conf/crl"
	"telnetsd/conf/dn"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
	"telnetsd/conf/syntax"
)

// CA is a client_ca block.
type CA struct {
	Name            string
	Position        Position
	CertificateFile string
	Certificates    []*x509.Certificate
	CRLFiles        []string
	CRLURLs         []string // where telnetsctl fetches the first of CRLFiles, and so on
	CRLs            []CRL    // empty after LoadRules; ReadCRLs serves after every load
	WarnStale       bool     // stale_crl = "warn"
	RefuseMissing   bool     // missing_crl = "refuse"
	OfflineRoot     bool     // offline_root = true: the CAs that an anchor issued need no CRL
	AllowNoUsage    bool     // missing_usage = "allow"
	RefuseDropped   bool     // dropped_serials = "refuse": telnetsctl fetches no CRL that lacks a serial of the last
	// CRLGrace is how long after its next update a CRL still covers, with a warning.
	CRLGrace time.Duration

	// onDemand reads CRLFiles once. Copies of the CA share it.
	onDemand func() ([]CRL, []error)
}

const (
	// maxCASize bounds the certificates of all blocks, which may each name the same large file.
	// The monitor could not pass more to the gateway.
	maxCASize = 16 << 20
	// crlsAtOnce is how many CRL files are read side by side, so that those on one
	// mount that hangs cost one wait together.
	crlsAtOnce = 16
	// crlTimePerMiB is added to the wait for a CRL file, which includes verifying it.
	crlTimePerMiB = 250 * time.Millisecond
)

// CRL is a verified CRL and the file that it came from.
type CRL struct {
	*crl.List
	File string
}

func (l *loader) decodeCA(block *syntax.Node) {
	ca := CA{Name: block.Text, Position: l.at(block)}
	l.decodeKeys(block.Children, "in a client_ca block", []key{
		{"certificate", func(n *syntax.Node) { ca.CertificateFile = l.path(n) }},
		{"crls", func(n *syntax.Node) { ca.CRLFiles = list(l, n, (*loader).path) }},
		{"crl_urls", func(n *syntax.Node) { ca.CRLURLs = list(l, n, (*loader).crlURL) }},
		{"stale_crl", func(n *syntax.Node) { ca.WarnStale = l.choice(n, "refuse", "warn") == "warn" }},
		{"crl_grace", func(n *syntax.Node) { ca.CRLGrace = l.duration(n, 0) }},
		{"missing_crl", func(n *syntax.Node) { ca.RefuseMissing = l.choice(n, "warn", "refuse") == "refuse" }},
		{"offline_root", func(n *syntax.Node) { ca.OfflineRoot = l.boolean(n) }},
		{"missing_usage", func(n *syntax.Node) { ca.AllowNoUsage = l.choice(n, "refuse", "allow") == "allow" }},
		{"dropped_serials", func(n *syntax.Node) { ca.RefuseDropped = l.choice(n, "allow", "refuse") == "refuse" }},
	})
	l.require(block, "certificate")
	if len(ca.CRLURLs) > len(ca.CRLFiles) {
		l.fail(ca.Position, fmt.Sprintf("client_ca %q has more crl_urls than crls", ca.Name),
			"name a file in crls for each URL, in the same order")
	}
	l.config.CAs = append(l.config.CAs, ca)
}

func (l *loader) crlURL(n *syntax.Node) string { return parsed(l, n, webAddress) }

func webAddress(spelling string) (string, error) {
	address, err := url.Parse(spelling)
	if err != nil || address.Scheme != "http" && address.Scheme != "https" || address.Host == "" {
		return "", errors.New("not an http:// or https:// address; a CRL from elsewhere must be copied into its file")
	}
	return spelling, nil
}

// readCAs reads the files of each client_ca, or arranges for that.
func (l *loader) readCAs() {
	cfg := l.config
	files, size := 0, 0
	for i := range cfg.CAs {
		ca := &cfg.CAs[i]
		if ca.CertificateFile == "" {
			continue
		}
		if files += 1 + len(ca.CRLFiles); files > MaxFiles || size > maxCASize {
			l.fail(ca.Position, fmt.Sprintf("the client_ca blocks name more than %d files or %d MiB of certificates",
				MaxFiles, maxCASize>>20), "trust fewer CAs")
			return
		}
		cfg.WillRead(ca.CertificateFile)
		if err := ca.readCertificates(); err != nil {
			l.fail(ca.Position, fmt.Sprintf("client_ca %q: %v", ca.Name, err), "")
			if !l.deferCRLs {
				cfg.WillRead(ca.CRLFiles...)
			}
			continue
		}
		for _, c := range ca.Certificates {
			size += len(c.Raw)
		}
		if l.deferCRLs {
			ca.onDemand = sync.OnceValues(func() ([]CRL, []error) { return cfg.readCRLs(ca) })
			continue
		}
		var faults []error
		ca.CRLs, faults = cfg.readCRLs(ca)
		for _, err := range faults {
			cure := ""
			if len(ca.CRLURLs) > 0 && errors.Is(err, fs.ErrNotExist) {
				cure = "run telnetsctl crl fetch"
			}
			l.fail(ca.Position, fmt.Sprintf("client_ca %q: %v", ca.Name, err), cure)
		}
	}
}

// ReadFiles fills in Certificates and CRLs, and returns a fault for each file
// that it could not use. Load does this itself.
func (ca *CA) ReadFiles(stateDir string) (faults []error) {
	if err := ca.readCertificates(); err != nil {
		return []error{err}
	}
	ca.onDemand = nil
	ca.CRLs, faults = (&Config{StateDir: stateDir}).readCRLs(ca)
	return faults
}

// ReadCRLs returns the CA's CRLs. After LoadRules or ReadCertificates the first call reads
// them, and every call also returns a fault for each file that could not be used.
func (ca *CA) ReadCRLs() (_ []CRL, faults []error) {
	if ca.onDemand == nil {
		return ca.CRLs, nil
	}
	return ca.onDemand()
}

func (ca *CA) readCertificates() error {
	data, err := safepath.Read(ca.CertificateFile, safepath.Policy, pemfile.MaxSize)
	if err != nil {
		return err
	}
	if ca.Certificates, err = authorities(data); err != nil {
		return fmt.Errorf("%s: %w", ca.CertificateFile, err)
	}
	return nil
}

// crlFile is what one of a CA's CRLFiles held, or why it could not be used.
type crlFile struct {
	Source
	crls []*crl.List
	err  error
}

// readCRLs reads a CA's CRLFiles in bounded time, and adds them to Sources.
func (c *Config) readCRLs(ca *CA) (crls []CRL, faults []error) {
	for paths := range slices.Chunk(ca.CRLFiles, crlsAtOnce) {
		files := make([]crlFile, len(paths))
		var reads sync.WaitGroup
		for i, path := range paths {
			reads.Go(func() { files[i] = readCRLFile(path, ca.Certificates, c.StateDir) })
		}
		reads.Wait()
		for _, file := range files {
			c.Sources = append(c.Sources, file.Source)
			if file.err != nil {
				faults = append(faults, file.err)
			}
			for _, one := range file.crls {
				crls = append(crls, CRL{List: one, File: file.Path})
			}
		}
	}
	return crls, faults
}

func readCRLFile(path string, issuers []*x509.Certificate, stateDir string) crlFile {
	state := examineInTime(path)
	limit := safepath.MaxWait + time.Duration(min(state.Size, crl.MaxSize)>>20)*crlTimePerMiB
	crls, err := safepath.Within(limit, path, func() ([]*crl.List, error) {
		return crl.ReadFile(path, issuers, stateDir)
	})
	return crlFile{state, crls, err}
}

// VerifyCRL returns the CRLs in a PEM or DER file if Load would accept it as
// one of this CA's crls. It does not judge their dates.
func (ca *CA) VerifyCRL(data []byte) ([]*crl.List, error) {
	return crl.Read(bytes.Clone(data), ca.Certificates)
}

// authorities admits a self-signed certificate that is no CA: it vouches for
// itself alone. Version 1 has no way to say what it is. It also admits the
// certificate of a key that a CA keeps for signing its CRLs.
func authorities(data []byte) ([]*x509.Certificate, error) {
	certificates, err := pemfile.Certificates(data)
	if err != nil {
		return nil, err
	}
	for _, c := range certificates {
		if !c.IsCA && !crl.SameName(c.RawSubject, c.RawIssuer) && c.KeyUsage&x509.KeyUsageCRLSign == 0 {
			return nil, fmt.Errorf("%q is not a CA; use the certificate of its issuer, %q",
				dn.Describe(c.RawSubject), dn.Describe(c.RawIssuer))
		}
	}
	return certificates, nil
}

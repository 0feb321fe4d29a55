package conf

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/url"

	"telnetsd/conf/crl"
	"telnetsd/conf/dn"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
	"telnetsd/conf/syntax"
)

const caKeys = "certificate crls crl_urls stale_crl missing_crl offline_root missing_usage"

// CA is a client_ca block.
type CA struct {
	Name            string
	Position        Position
	CertificateFile string
	Certificates    []*x509.Certificate
	CRLFiles        []string
	CRLURLs         []string // where telnetsctl fetches the first of CRLFiles, and so on
	CRLs            []CRL
	WarnStale       bool // stale_crl = "warn"
	RefuseMissing   bool // missing_crl = "refuse"
	OfflineRoot     bool // offline_root = true: the CAs that an anchor issued need no list
	AllowNoUsage    bool // missing_usage = "allow"
}

// CRL is a verified revocation list and the file that it came from.
type CRL struct {
	*crl.List
	File string
}

func (l *loader) decodeCA(block *syntax.Node) {
	ca := CA{Name: block.Text, Position: l.at(block)}
	for i := range block.Children {
		switch n := &block.Children[i]; n.Name {
		case "certificate":
			ca.CertificateFile = l.path(n)
		case "crls":
			ca.CRLFiles = list(l, n, (*loader).path)
		case "crl_urls":
			ca.CRLURLs = list(l, n, func(l *loader, n *syntax.Node) string { return parsed(l, n, webAddress) })
		case "stale_crl":
			ca.WarnStale = l.choice(n, "refuse", "warn") == "warn"
		case "missing_crl":
			ca.RefuseMissing = l.choice(n, "warn", "refuse") == "refuse"
		case "offline_root":
			ca.OfflineRoot = l.boolean(n)
		case "missing_usage":
			ca.AllowNoUsage = l.choice(n, "refuse", "allow") == "allow"
		default:
			l.unknown(n, "in a client_ca block", caKeys)
		}
	}
	l.require(block, "certificate")
	if len(ca.CRLURLs) > len(ca.CRLFiles) {
		l.fail(ca.Position, fmt.Sprintf("client_ca %q has more crl_urls than crls", ca.Name),
			"name a file in crls for each URL, in the same order")
	}
	l.config.CAs = append(l.config.CAs, ca)
}

func webAddress(spelling string) (string, error) {
	address, err := url.Parse(spelling)
	if err != nil || address.Scheme != "http" && address.Scheme != "https" || address.Host == "" {
		return "", errors.New("not an http:// or https:// address")
	}
	return spelling, nil
}

func (l *loader) readCAs() {
	for i := range l.config.CAs {
		ca := &l.config.CAs[i]
		if ca.CertificateFile == "" {
			continue
		}
		l.config.WillRead(ca.CertificateFile)
		l.config.WillRead(ca.CRLFiles...)
		for _, err := range ca.ReadFiles(l.config.StateDir) {
			cure := ""
			if len(ca.CRLURLs) > 0 && len(ca.Certificates) > 0 && errors.Is(err, fs.ErrNotExist) {
				cure = "run telnetsctl crl fetch"
			}
			l.fail(ca.Position, fmt.Sprintf("client_ca %q: %v", ca.Name, err), cure)
		}
	}
}

// ReadFiles fills in Certificates and CRLs, and returns a fault for each file
// that it could not use. Load does this itself.
func (ca *CA) ReadFiles(stateDir string) (faults []error) {
	data, err := safepath.Read(ca.CertificateFile, safepath.Policy, pemfile.MaxSize)
	if err != nil {
		return []error{err}
	}
	ca.Certificates, err = authorities(data)
	if err != nil {
		return []error{fmt.Errorf("%s: %w", ca.CertificateFile, err)}
	}
	for _, path := range ca.CRLFiles {
		lists, err := crl.ReadFile(path, ca.Certificates, stateDir)
		if err != nil {
			faults = append(faults, err)
		}
		for _, list := range lists {
			ca.CRLs = append(ca.CRLs, CRL{List: list, File: path})
		}
	}
	return faults
}

// VerifyCRL returns the lists in a PEM or DER file if Load would accept it as
// one of this CA's crls. It does not judge their dates.
func (ca *CA) VerifyCRL(data []byte) ([]*crl.List, error) {
	return crl.Read(bytes.Clone(data), ca.Certificates)
}

// authorities admits a self-signed certificate that is no CA: it vouches for
// itself alone. Version 1 has no way to say what it is. It also admits the
// certificate of a key that a CA keeps for signing its lists.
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

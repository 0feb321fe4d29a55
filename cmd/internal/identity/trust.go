package identity

import (
	"crypto/tls"
	"crypto/x509"
	"io"

	"telnetsd/cmd/internal/cli"
	"telnetsd/conf/pemfile"
)

// systemRoots is the value of --ca that names no file.
const systemRoots = "system"

// trustConfig returns the part of the TLS settings that the identity has no say in.
func (s *source) trustConfig() (*tls.Config, error) {
	f := s.flags
	config := &tls.Config{MinVersion: tls.VersionTLS13, ServerName: f.serverName}
	if len(f.pins) > 0 {
		config.VerifyConnection = requirePin(f.pins)
		config.InsecureSkipVerify = f.ca == "" // the pin stands in for the chain and the name
	}
	switch {
	case f.ca == "" && f.anonymous:
		config.RootCAs = s.anonymousRoots()
	case f.ca != "" && f.ca != systemRoots:
		data, err := s.readFile(f.ca)
		if err != nil {
			return nil, err
		}
		found, err := decodeUsable(f.ca, data, s.asker(f.ca), s.warnings)
		if err != nil {
			return nil, err
		}
		config.RootCAs = withRoots(x509.NewCertPool(), found.certificates)
	}
	return config, nil
}

// anonymousRoots returns the system's roots, and the CAs of the default identity
// if they can be read without asking. A caller without a certificate may be
// visiting a public server or her own. Nil stands for the system's roots alone.
func (s *source) anonymousRoots() *x509.CertPool {
	path, ask := cli.DefaultIdentity(), noPassphrase
	if s.flags.passphraseFile != "" {
		ask = s.asker(path)
	}
	data, _ := pemfile.ReadFile(path)
	found, err := decodeUsable(path, data, ask, io.Discard)
	if err != nil {
		return nil
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	return withRoots(roots, pemfile.LeafFirst(found.certificates)[1:])
}

func withRoots(pool *x509.CertPool, roots []*x509.Certificate) *x509.CertPool {
	for _, root := range roots {
		pool.AddCert(root)
	}
	return pool
}

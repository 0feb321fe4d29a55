// Package identity turns the flags that telnets and telnets-web share into who
// the client is and which servers it trusts. It is not a public API.
package identity

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"telnetsd/cmd/internal/cli"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/spki"
	"telnetsd/conf/tokenuri"
	"telnetsd/iac/client"
)

// Usage describes the flags, for a program's --help.
const Usage = `Identity and trust:
  -i, --identity FILE     key, certificate and CA in one file, PEM or PKCS#12
                          (default ~/.config/telnets/identity.pem or .p12)
  --cert FILE, --key FILE the same in separate files, or as pkcs11: URIs
  --passphrase-file FILE  for an encrypted key or a PIN; otherwise it is asked
  --no-identity           send no certificate, not even the default one
  --ca FILE               the server's CA, or "system" (default: the identity's)
  --pin SHA256            the server's key, in hex or base64; may be repeated
  --server-name NAME      the name to verify, if it is not HOST
  --plain                 no TLS, and port 23: anyone on the path reads it all
`

// systemRoots is the value of --ca that names no file.
const systemRoots = "system"

const passphraseFlag = "--passphrase-file"

// Flags holds what [Usage] describes.
type Flags struct {
	Plain bool

	anonymous                           bool
	identity, cert, key, passphraseFile string
	ca, serverName                      string
	pins                                []spki.Pin
}

// Register adds the flags to a set.
func (f *Flags) Register(flags *flag.FlagSet) {
	flags.BoolVar(&f.Plain, "plain", false, "")
	flags.BoolVar(&f.anonymous, "no-identity", false, "")
	for name, value := range map[string]*string{
		"i": &f.identity, "identity": &f.identity, "cert": &f.cert, "key": &f.key,
		"passphrase-file": &f.passphraseFile, "ca": &f.ca, "server-name": &f.serverName,
	} {
		flags.Func(name, "", cli.NonEmpty(value))
	}
	flags.Func("pin", "", func(text string) error {
		pin, err := spki.Parse(text)
		f.pins = append(f.pins, pin)
		return err
	})
}

// Options reads the files and returns the transport's part of the options. It
// may ask for a passphrase or a PIN. No combination of flags gives TLS without
// verification.
func (f *Flags) Options(warnings io.Writer) (client.Options, error) {
	if err := f.check(); err != nil || f.Plain {
		return client.Options{Plain: f.Plain}, err
	}
	config := &tls.Config{MinVersion: tls.VersionTLS13, ServerName: f.serverName}
	own, err := f.load(warnings)
	if err != nil {
		return client.Options{}, err
	}
	if own.certificate.Leaf != nil {
		// Offered even if the server lists other CAs, so that its alert and
		// its log name the real trouble, not a missing certificate.
		config.GetClientCertificate = own.offer
	}
	if err := f.setTrust(config, own.authorities); err != nil {
		return client.Options{}, err
	}
	return client.Options{TLS: config}, nil
}

// load returns the zero bundle if the client has no identity.
func (f *Flags) load(warnings io.Writer) (bundle, error) {
	certSource := cmp.Or(f.identity, f.cert, f.key, defaultIdentity())
	keySource := cmp.Or(f.key, certSource)
	if certSource == "" || f.anonymous {
		return bundle{}, nil
	}
	if tokenuri.Is(certSource) || tokenuri.Is(keySource) {
		return loadFromToken(certSource, keySource, f.passphraseFile, warnings)
	}
	own, err := loadBundle(certSource, keySource, f.passphraseFile)
	if err == nil {
		warnIfShared(warnings, "key", keySource)
	}
	return own, err
}

func (f *Flags) check() error {
	switch {
	case f.Plain && (cmp.Or(f.identity, f.cert, f.key, f.ca, f.serverName) != "" || len(f.pins) > 0):
		return errors.New("--plain uses no certificate and verifies nothing: drop it, or the TLS flags")
	case f.anonymous && cmp.Or(f.identity, f.cert, f.key) != "":
		return errors.New("--no-identity sends no certificate: drop it, or --identity, --cert and --key")
	case f.identity != "" && cmp.Or(f.cert, f.key) != "":
		return errors.New("give either --identity, or --cert and --key")
	case f.key != "" && f.cert == "" && !tokenuri.Is(f.key):
		return errors.New("--key needs --cert")
	}
	return nil
}

func (f *Flags) setTrust(config *tls.Config, authorities []*x509.Certificate) (err error) {
	if len(f.pins) > 0 {
		config.VerifyConnection = requirePin(f.pins)
		config.InsecureSkipVerify = f.ca == "" // the pin stands in for the chain and the name
	}
	switch f.ca {
	case "":
		if f.anonymous {
			config.RootCAs = anonymousRoots()
		}
	case systemRoots:
		authorities = nil
	default:
		authorities, err = loadCertificates(f.ca, asker(f.ca, f.passphraseFile))
		if err != nil {
			return err
		}
	}
	if len(authorities) > 0 {
		config.RootCAs = x509.NewCertPool()
		for _, authority := range authorities {
			config.RootCAs.AddCert(authority)
		}
	}
	return nil
}

// anonymousRoots returns the system's roots, and the CAs of the default identity
// if they can be read without a secret. A caller without a certificate may be
// visiting a public server or her own. Nil stands for the system's roots alone.
func anonymousRoots() *x509.CertPool {
	certificates, err := loadCertificates(defaultIdentity(), func() (string, error) { return "", errPassphrase })
	if err != nil {
		return nil
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	for _, authority := range pemfile.LeafFirst(certificates)[1:] {
		roots.AddCert(authority)
	}
	return roots
}

// defaultIdentity returns "" if the user keeps none.
func defaultIdentity() string {
	folder := cli.SettingsFolder()
	if folder == "" {
		return ""
	}
	for _, name := range []string{"identity.pem", "identity.p12"} {
		path := filepath.Join(folder, name)
		if _, err := os.Lstat(path); err == nil {
			return path
		}
	}
	return ""
}

func warnIfShared(warnings io.Writer, secret, path string) {
	if runtime.GOOS == "windows" {
		return // A file's mode says nothing there about who can read it.
	}
	const groupAndOthers fs.FileMode = 0o077
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Mode()&groupAndOthers != 0 {
		fmt.Fprintf(warnings, "warning: other users have access to the %s in %s; run: chmod 600 %[2]s\n", secret, path)
	}
}

// Package identity turns the flags that telnets and telnets-web share into who
// the client is and which servers it trusts. It is not a public API.
package identity

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/internal/remote"
	"telnetsd/conf/spki"
	"telnetsd/conf/tokenuri"
	"telnetsd/iac/client"
)

// Usage describes the flags, for a program's --help.
const Usage = `Identity and trust:
  -i, --identity FILE     key, certificate and CA in one file, PEM or PKCS#12
                          (default ~/.config/telnets/identity.pem or .p12).
                          Without a key, ssh-agent and ~/.ssh/id_* are tried
  --cert FILE, --key FILE the same in separate files, or as pkcs11: URIs. The
                          key may be OpenSSH's
  --passphrase-file FILE  for an encrypted key or a PIN; otherwise it is asked
  --add-to-agent          put a key that needed a passphrase into ssh-agent
  --identity-command CMD  renews an identity that is missing or about to expire
  --no-identity           send no certificate, not even the default one
  --ca FILE               the server's CA, or "system" (default: the identity's)
  --pin SHA256            the server's key, in hex or base64; may be repeated
  --server-name NAME      the name to verify, if it is not HOST
  --plain                 no TLS, and port 23: anyone on the path reads it all
`

const passphraseFlag = "--passphrase-file"

// Flags holds what [Usage] describes.
type Flags struct {
	Plain bool

	anonymous, addToAgent               bool
	identity, cert, key, passphraseFile string
	command, ca, serverName             string
	pins                                []spki.Pin
}

// Register adds the flags to a set.
func (f *Flags) Register(flags *flag.FlagSet) {
	flags.BoolVar(&f.Plain, "plain", false, "")
	flags.BoolVar(&f.anonymous, "no-identity", false, "")
	flags.BoolVar(&f.addToAgent, "add-to-agent", false, "")
	for name, value := range map[string]*string{
		"i": &f.identity, "identity": &f.identity, "cert": &f.cert,
		"passphrase-file": &f.passphraseFile, "ca": &f.ca, "server-name": &f.serverName,
		"identity-command": &f.command,
	} {
		flags.Func(name, "", cli.NonEmpty(value))
	}
	flags.Var((*keyFlag)(&f.key), "key", "")
	flags.Func("pin", "", func(text string) error {
		pin, err := spki.Parse(text)
		f.pins = append(f.pins, pin)
		return err
	})
}

// keyFlag is the value of --key. Unlike the others it can be read back, which
// package settings does to tell a URI from a file.
type keyFlag string

func (k *keyFlag) String() string { return string(*k) }

// Set implements flag.Value.
func (k *keyFlag) Set(text string) error { return cli.NonEmpty((*string)(k))(text) }

// Options reads the files and returns the transport's part of the options. It
// may ask for a passphrase or a PIN, and run --identity-command. The options read
// the identity again for each connection, and make none while it is outside its
// dates. No combination of flags gives TLS without verification.
func (f *Flags) Options(warnings io.Writer) (client.Options, error) {
	if err := f.check(); err != nil || f.Plain {
		return client.Options{Plain: f.Plain}, err
	}
	s := newSource(*f, warnings)
	if !f.anonymous {
		// This comes first, because the command may also fetch the file of --ca.
		if _, err := s.load(context.Background()); err != nil && !errors.As(err, new(dateError)) {
			return client.Options{}, err
		}
	}
	config, err := s.trustConfig()
	if err != nil {
		return client.Options{}, err
	}
	s.serving = s.current.Load() != nil
	opts := client.Options{TLS: config}
	if f.anonymous {
		config.GetClientCertificate = bundle{certificate: tls.Certificate{PrivateKey: remote.NoIdentity{}}}.offer
	}
	if s.place == "" {
		return opts, nil
	}
	config.GetClientCertificate = func(request *tls.CertificateRequestInfo) (*tls.Certificate, error) {
		return cmp.Or(s.current.Load(), &bundle{}).offer(request)
	}
	opts.PrepareTLS = func(ctx context.Context, config *tls.Config) error {
		own, err := s.loadWithin(ctx)
		if err != nil {
			return remote.ExplainedError{Err: err}
		}
		if s.flags.ca == "" && len(own.authorities) > 0 {
			config.RootCAs = withRoots(x509.NewCertPool(), own.authorities)
		}
		return nil
	}
	return opts, nil
}

func (f *Flags) check() error {
	named := cmp.Or(f.identity, f.cert, f.key, f.command) != ""
	switch {
	case f.Plain && (named || f.ca != "" || f.serverName != "" || len(f.pins) > 0):
		return errors.New("--plain uses no certificate and verifies nothing: drop it, or the TLS flags")
	case f.anonymous && named:
		return errors.New("--no-identity sends no certificate: drop it, or the flags that name an identity")
	case f.identity != "" && f.cert != "":
		return errors.New("give either --identity or --cert")
	case f.key != "" && !tokenuri.Is(f.key) && cmp.Or(f.identity, f.cert, f.command, cli.DefaultIdentity()) == "":
		return errors.New("--key needs --cert or --identity, to name the key's certificate")
	}
	return nil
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

package main

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"

	"telnetsd/cmd/internal/cli"
	bundle "telnetsd/cmd/internal/identity"
	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/conf"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
	"telnetsd/handler/trust"
)

// openCA advises init only where there is no configuration, since init overwrites none.
func openCA(inv *invocation) (*ca.Authority, error) {
	authority, err := ca.Open(inv.dir())
	switch {
	case !errors.Is(err, ca.ErrAbsent):
		return authority, err
	case exists(inv.config()):
		return nil, withHint(err, "if telnetsctl issue --server wrote this folder, run this command where the CA is "+
			"(--dir names its folder); for the certificates of another CA, use that CA's own tools")
	}
	return nil, withHint(err, "%s makes one; --dir names the folder of another", inv.suggest("init"))
}

// configError adds the next step to an error from loading the configuration.
func configError(inv *invocation, err error) error {
	if !exists(inv.config()) {
		return err
	}
	return withHint(err, "%s lists every problem", inv.suggest("check"))
}

// readArgument reads a small file that the command line names.
func readArgument(path string) ([]byte, error) {
	return safepath.Read(path, safepath.Argument, pemfile.MaxSize)
}

// openOutput opens the folder in which the command line wants something written, and returns its name there.
func openOutput(path string) (*safepath.Folder, string, error) {
	folder, name, err := safepath.OpenParent(path, safepath.Argument)
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = &fs.PathError{Op: "write", Path: path, Err: errno}
	}
	return folder, name, err
}

// readCertificates returns at least one certificate from a file that the configuration names, or an error.
func readCertificates(path string) ([]*x509.Certificate, error) {
	data, err := safepath.Read(path, safepath.Public, pemfile.MaxSize)
	if err != nil {
		return nil, err
	}
	certificates, err := pemfile.Certificates(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return certificates, nil
}

// certificateSummary names a certificate as audit records do.
type certificateSummary struct {
	Subject    string    `json:"subject"`
	Serial     string    `json:"serial"`
	SPKISHA256 string    `json:"spki_sha256"`
	NotAfter   time.Time `json:"not_after"`
}

func summarize(certificate *x509.Certificate) certificateSummary {
	identity := trust.Describe(certificate)
	return certificateSummary{identity.Subject, identity.Serial, identity.SPKISHA256, certificate.NotAfter}
}

// loadPolicy takes a configuration with no rule yet for a sound one.
func loadPolicy(inv *invocation) (*conf.Config, error) {
	cfg, err := conf.LoadPolicy(inv.config())
	if errors.Is(err, conf.ErrNoRules) {
		return cfg, nil
	}
	return cfg, err
}

// exists is also true of a path that we may not look at.
func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// readClientFile returns the certificates of a client's file that the command
// line names, leaf first. Without a passwordFile, a PKCS#12 file's password is asked for.
func readClientFile(path, passwordFile string) ([]*x509.Certificate, error) {
	data, err := readArgument(path)
	if err != nil {
		return nil, err
	}
	return bundle.DecodeChain(path, data, func() (string, error) {
		if passwordFile != "" {
			return readPassword(passwordFile)
		}
		return cli.Secret("", "Password for "+path+": ", "--password-file")
	})
}

// readTestChain returns the certificates that a test block names, leaf first.
func readTestChain(path string) ([]*x509.Certificate, error) {
	chain, err := readCertificates(path)
	if err != nil {
		return nil, err
	}
	return pemfile.LeafFirst(chain), nil
}

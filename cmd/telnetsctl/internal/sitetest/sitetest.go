// Package sitetest gives the tests of telnetsctl's packages a folder that init has filled.
package sitetest

import (
	"crypto/x509"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/hosts"
	"telnetsd/cmd/telnetsctl/internal/issue"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/setup"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
)

// Site is a new installation for the host one.example.
type Site struct {
	site.Site
	Out *report.Printer
	// Warnings holds what has been printed on Out's standard error.
	Warnings *strings.Builder

	t *testing.T
}

// New makes a Site that is removed when the test ends.
func New(t *testing.T) *Site {
	t.Helper()
	s := Empty(t)
	_, err := setup.Init(s.Site, s.Out, hosts.List{"one.example"}, ca.Ed25519)
	s.check(err)
	s.Write("conf.d/state.hcl", "state_dir = "+conf.Quote(s.Path("state")))
	return s
}

// Empty is New without any file.
func Empty(t *testing.T) *Site {
	t.Helper()
	s := &Site{Site: site.Site{DirFlag: t.TempDir()}, Warnings: new(strings.Builder), t: t}
	s.Out = report.NewPrinter(io.Discard, s.Warnings)
	// The umask may have let others write, which the server refuses.
	s.check(errors.Join(os.Chmod(filepath.Dir(s.Dir()), 0o700), os.Chmod(s.Dir(), 0o755)))
	return s
}

func (s *Site) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// Path returns the absolute path of a name in the folder.
func (s *Site) Path(name string) string {
	return filepath.Join(s.Dir(), name)
}

// Read returns the content of a file in the folder.
func (s *Site) Read(name string) string {
	s.t.Helper()
	data, err := os.ReadFile(s.Path(name))
	s.check(err)
	return string(data)
}

// Write writes a file in the folder, and returns its path.
func (s *Site) Write(name, content string) string {
	s.t.Helper()
	s.check(os.WriteFile(s.Path(name), []byte(content), 0o644))
	return s.Path(name)
}

// Certificate returns the first certificate of a file in the folder.
func (s *Site) Certificate(name string) *x509.Certificate {
	s.t.Helper()
	chain, err := certfile.Read(s.Path(name))
	s.check(err)
	return chain[0]
}

// CA opens the built-in CA.
func (s *Site) CA() *ca.Authority {
	s.t.Helper()
	authority, err := ca.Open(s.Dir())
	s.check(err)
	return authority
}

// Issue writes ACCOUNT.pem in the folder, and the account's rule.
func (s *Site) Issue(account string) issue.ClientResult {
	s.t.Helper()
	request := issue.Request{Lifetime: issue.DefaultDays * ca.Day, Out: s.Path(account + ".pem")}
	result, err := issue.Client{Request: request}.Issue(s.Site, report.NewPrinter(io.Discard, io.Discard), account)
	s.check(err)
	return result
}

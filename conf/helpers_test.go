package conf_test

import (
	"crypto/x509"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"telnetsd/conf"
	"telnetsd/tests/kit/pki"
)

// The blocks of every site take lines 1 to 7, so a policy starts on line 8.
const (
	tlsBlock  = "tls {\n  certificate = \"server.crt\"\n  key = \"server.key\"\n}\n"
	caBlock   = "client_ca \"corp\" {\n  certificate = \"ca.crt\"\n}\n"
	aliceRule = "rule \"alice\" {\n  common_name = [\"alice\"]\n  accounts = [\"alice\"]\n}\n"
)

// site is a folder with a configuration and the files that it names.
type site struct {
	tb   testing.TB
	dir  string
	path string
	ca   *pki.Cert
}

func newSite(tb testing.TB, policy string) *site {
	s := &site{tb: tb, dir: tb.TempDir(), ca: pki.NewCA("corp")}
	server := s.ca.Server()
	s.write("ca.crt", s.ca.PEM())
	s.write("server.crt", server.PEM())
	s.write("server.key", server.KeyPEM())
	s.configure(tlsBlock + caBlock + policy)
	return s
}

func (s *site) configure(text string) { s.path = s.write("telnetsd.hcl", []byte(text)) }

func (s *site) file(name string) string { return filepath.Join(s.dir, name) }

func (s *site) write(name string, data []byte) string {
	check(s.tb, os.MkdirAll(filepath.Dir(s.file(name)), 0o755))
	check(s.tb, os.WriteFile(s.file(name), data, 0o600))
	return s.file(name)
}

func (s *site) chmod(name string, mode fs.FileMode) { check(s.tb, os.Chmod(s.file(name), mode)) }

func (s *site) load() *conf.Config {
	s.tb.Helper()
	cfg, err := conf.Load(s.path)
	check(s.tb, err)
	return cfg
}

// refused expects Load to fail with one line that holds each of the words.
func (s *site) refused(words ...string) (*conf.Config, []conf.Diagnostic) {
	s.tb.Helper()
	cfg, err := conf.Load(s.path)
	faults, ok := errors.AsType[*conf.Error](err)
	if !ok {
		s.tb.Fatalf("got %v, want an error with %q", err, words)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) || strings.Contains(err.Error(), "\n") {
			s.tb.Errorf("got %q, want one line with %q", err, word)
		}
	}
	return cfg, faults.Diagnostics
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// block spells a block whose lines are divided by "; ".
func block(head, lines string) string {
	return head + " {\n" + strings.ReplaceAll(lines, "; ", "\n") + "\n}\n"
}

func rule(lines string) string { return block(`rule "r"`, lines) }

func request(leaf *x509.Certificate) conf.Request {
	return conf.Request{Leaf: leaf, CAs: []string{"corp"}}
}

package serverdir_test

import (
	"crypto/x509"
	"io/fs"
	"os"
	"testing"

	"golang.org/x/sys/unix"

	"telnetsd/cmd/telnetsctl/internal/serverdir"
	"telnetsd/cmd/telnetsctl/internal/sitetest"
	"telnetsd/tests/kit"
)

func TestNoCopyIsMoreOpenThanItsSource(t *testing.T) {
	s := sitetest.New(t)
	s.Issue("ann")
	s.Issue("bob")
	kit.Check(t, os.Mkdir(s.Path("art"), 0o700))
	s.Write("art/hello", "hello")
	s.Write("conf.d/board.hcl", `profile "board" { banner = "../art/hello" }`)
	modes := map[string]fs.FileMode{
		".": 0o750, "conf.d": 0o700, "art": 0o700, "art/hello": 0o600, "ca.crl": 0o640,
		"telnetsd.hcl": 0o640, "conf.d/ann.hcl": 0o600, "conf.d/bob.hcl": 0o644,
	}
	for name, mode := range modes {
		kit.Check(t, os.Chmod(s.Path(name), mode))
	}
	if os.Geteuid() == 0 {
		kit.Check(t, os.Chown(s.Path("telnetsd.hcl"), 0, kit.Account().GID))
		modes["telnetsd.hcl"] = 0o600 // The copy has another group.
	}
	cfg, err := s.LoadRules()
	kit.Check(t, err)
	content, err := serverdir.Gather(cfg, s.Dir(), "", s.CA())
	kit.Check(t, err)
	defer unix.Umask(unix.Umask(0))
	kit.Check(t, content.Write(s.Path("two"), nil, func() (*x509.Certificate, error) { return s.Certificate("server.crt"), nil }))
	for name, want := range modes {
		info, err := os.Stat(s.Path("two/" + name))
		kit.Check(t, err)
		if info.Mode().Perm() != want {
			t.Errorf("%s has mode %v, want %v", name, info.Mode().Perm(), want)
		}
	}
}

package crl

import (
	"crypto/x509"
	"math/big"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"telnetsd/tests/kit/pki"
)

// cacheSite is a CRL file large enough to be cached.
type cacheSite struct {
	*testing.T
	ca          *pki.Cert
	state, path string
}

const listSize = 5000

func newCacheSite(t *testing.T) *cacheSite {
	s := &cacheSite{T: t, ca: pki.NewCA("ca"), state: t.TempDir(), path: filepath.Join(t.TempDir(), "ca.crl")}
	s.revokeFrom(1000)
	s.expect(1000, false)
	s.expect(1000, true)
	return s
}

func (s *cacheSite) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// revokeFrom rewrites the file in place, with the same size and time as ever.
func (s *cacheSite) revokeFrom(first int64) {
	s.must(os.WriteFile(s.path, s.ca.CRLWith(func(l *x509.RevocationList) {
		l.Number = big.NewInt(1)
		for i := range int64(listSize) {
			l.RevokedCertificateEntries = append(l.RevokedCertificateEntries, x509.RevocationListEntry{SerialNumber: big.NewInt(first + i), RevocationTime: time.Now()})
		}
	}), 0o600))
	s.must(os.Chtimes(s.path, time.Unix(1, 0), time.Unix(1, 0)))
}

func (s *cacheSite) expect(first int64, cached bool) *List {
	s.Helper()
	lists, err := ReadFile(s.path, []*x509.Certificate{otherCA.Certificate, s.ca.Certificate}, s.state)
	s.must(err)
	list := lists[0]
	_, before := list.Revoked(big.NewInt(first - 1))
	_, last := list.Revoked(big.NewInt(first + listSize - 1))
	if before || !last || list.Count != listSize || list.Issuer != s.ca.Certificate || list.NextUpdate.IsZero() {
		s.Errorf("not the list that starts at %d", first)
	}
	if (list.mapping != nil) != cached {
		s.Errorf("want cached = %v", cached)
	}
	return list
}

var otherCA = pki.NewCA("other")

func (s *cacheSite) folder() string { return filepath.Join(s.state, cacheFolder) }

func (s *cacheSite) entries() []string {
	paths, _ := filepath.Glob(filepath.Join(s.folder(), "*"))
	return paths
}

func TestCacheFollowsTheContent(t *testing.T) {
	s := newCacheSite(t)
	old := s.expect(1000, true)
	s.revokeFrom(2000)
	s.expect(2000, false)
	s.expect(2000, true)
	runtime.GC()
	if _, revoked := old.Revoked(big.NewInt(1000)); !revoked || len(s.entries()) != 1 {
		t.Errorf("the old list changed, or its entry stayed: %q", s.entries())
	}
}

func TestCacheFollowsTheIssuers(t *testing.T) {
	s := newCacheSite(t)
	if _, err := ReadFile(s.path, []*x509.Certificate{otherCA.Certificate, pki.NewCA("ca").Certificate}, s.state); err == nil {
		t.Error("the cache vouched for another CA's list")
	}
}

func TestCacheFolderMustBePrivate(t *testing.T) {
	s := newCacheSite(t)
	s.must(os.Chmod(s.folder(), 0o770))
	s.expect(1000, false)
	s.must(os.Chmod(s.folder(), 0o700))
	if os.Geteuid() == 0 {
		s.must(os.Chown(s.folder(), 12345, -1))
		s.expect(1000, false)
		s.must(os.Chown(s.folder(), 0, -1))
	}
	s.must(os.Rename(s.folder(), s.folder()+".real"))
	s.must(os.Symlink(cacheFolder+".real", s.folder()))
	s.expect(1000, false)
}

func TestCacheIsOptional(t *testing.T) {
	s := newCacheSite(t)
	for _, size := range []int64{0, 32, 36, 1000} {
		s.must(os.Truncate(s.entries()[0], size))
		s.expect(1000, false)
	}
	s.must(os.RemoveAll(s.state))
	s.expect(1000, false)
	s.expect(1000, false)
}

func TestCacheIsBounded(t *testing.T) {
	s := newCacheSite(t)
	filler := filepath.Join(s.folder(), "filler")
	s.must(os.WriteFile(filler, nil, 0o600))
	s.must(os.Truncate(filler, maxCacheSize-1000))
	s.revokeFrom(2000)
	s.expect(2000, false)
	s.expect(2000, true)
	if len(s.entries()) != 1 {
		t.Errorf("got %q", s.entries())
	}
}

package trust_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/trust"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

// A site is a configuration on disk.
type site struct {
	*testing.T
	dir, text string
}

func newSite(t *testing.T) *site {
	return &site{t, t.TempDir(), "tls {\ncertificate = \"x\"\nkey = \"x\"\n}\nrule \"r\" {\nanonymous = true\ndeny = true\n}\n"}
}

func (s *site) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *site) write(name string, data []byte) string {
	s.must(os.WriteFile(filepath.Join(s.dir, name), data, 0o600))
	return filepath.Join(s.dir, name)
}

// block adds a client_ca with a file for each CRL, and returns their paths.
func (s *site) block(name, line string, cas []*pki.Cert, crls ...[]byte) (paths []string) {
	var bundle []byte
	for _, ca := range cas {
		bundle = append(bundle, ca.PEM()...)
	}
	for i, data := range crls {
		paths = append(paths, s.write(fmt.Sprint(name, i, ".crl"), data))
	}
	s.text += fmt.Sprintf("client_ca %q {\ncertificate = %q\ncrls = %s\n%s\n}\n",
		name, s.write(name+".crt", bundle), strings.ReplaceAll(fmt.Sprintf("%q", paths), `" "`, `", "`), line)
	return paths
}

func (s *site) path() string { return s.write("telnetsd.hcl", []byte(s.text)) }

func (s *site) load() *conf.Config {
	cfg, err := conf.LoadRules(s.path())
	s.must(err)
	return cfg
}

// expectUnreadable expects the refusal that counts against nobody and ends no session.
func (s *site) expectUnreadable(cfg *conf.Config, leaf *pki.Cert, word string) {
	s.Helper()
	client, err := trust.Verify(cfg, leaf.Chain(), time.Now())
	if !errors.Is(err, trust.ErrCRLUnreadable) || codeOf(err) != reason.CRLMissing || codeOf(err).BlamesClient() ||
		!strings.Contains(err.Error(), word) {
		s.Errorf("got %v, want an unreadable CRL with %q", err, word)
	}
	if len(client.CAs) == 0 || client.Chain == nil || client.Expires.IsZero() || trust.Revoked(cfg, leaf.Chain()) != nil {
		s.Errorf("an open session could not go on with %+v", client)
	}
}

func touched(cfg *conf.Config, path string) int {
	return len(slices.DeleteFunc(slices.Clone(cfg.Sources), func(s conf.Source) bool { return s.Path != path }))
}

func TestBadCRLRefusesOnlyItsOwnClients(t *testing.T) {
	good, bad := pki.NewCA("same name"), pki.NewCA("same name")
	for name, spoil := range map[string]func(path string) error{
		"empty":        func(path string) error { return os.Truncate(path, 0) },
		"cut short":    func(path string) error { return os.Truncate(path, 100) },
		"missing":      os.Remove,
		"unsafe":       func(path string) error { return os.Chmod(path, 0o666) },
		"a pipe":       func(path string) error { return errors.Join(os.Remove(path), syscall.Mkfifo(path, 0o600)) },
		"another CA's": func(path string) error { return os.WriteFile(path, good.CRL(), 0o600) },
	} {
		for _, missing := range []string{"warn", "refuse"} {
			t.Run(name+"/"+missing, func(t *testing.T) {
				s := newSite(t)
				own := s.block("good", "", lists.Of(good), good.CRL())[0]
				path := s.block("bad", fmt.Sprintf("missing_crl = %q\nstale_crl = \"warn\"", missing), lists.Of(bad), bad.CRL())[0]
				s.must(spoil(path))
				cfg := s.load()
				if touched(cfg, own) != 0 {
					t.Error("the load read a CRL")
				}
				expect(t, cfg, good.Client("a").Chain(), reason.OK, "")
				if touched(cfg, own) != 1 || touched(cfg, path) != 0 {
					t.Errorf("the login read %v", cfg.Sources)
				}
				s.expectUnreadable(cfg, bad.Client("b"), path)
				if _, err := conf.LoadPolicy(s.path()); !strings.Contains(fmt.Sprint(err), path) {
					t.Errorf("check would say %v", err)
				}
			})
		}
	}
}

func TestReadableCRLRevokesBesideAnUnreadableOne(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	gone := sub.Client("gone")
	s := newSite(t)
	broken := s.block("root", "", lists.Of(root), nil)[0]
	s.block("sub", "", lists.Of(sub), sub.CRL(gone))
	expect(t, s.load(), gone.Chain()[:1], reason.CertRevoked, "")
	s.expectUnreadable(s.load(), sub.Client("a"), broken)

	s.text += "typo\n"
	if cfg, err := conf.LoadRules(s.path()); err == nil || trust.Revoked(cfg, gone.Chain()) == nil {
		t.Errorf("a configuration that fails with %v revokes nobody", err)
	}
}

func TestAnUnreadableFileRefusesEveryClientOfItsBlock(t *testing.T) {
	root, other := pki.NewCA("root"), pki.NewCA("other")
	sub, sibling := root.Intermediate("sub"), root.Intermediate("sibling")
	const point, offline = "http://pki.test/1.crl", "offline_root = true"
	type crls = [][]byte
	for name, c := range map[string]struct {
		cas      []*pki.Cert
		line     string
		readable crls
		leaf     *pki.Cert
	}{
		"another root's":                {lists.Of(root, other), "", crls{root.CRL()}, root.Client("a")},
		"this root's":                   {lists.Of(root, other), "", crls{other.CRL()}, root.Client("a")},
		"either root's":                 {lists.Of(root, other), "", nil, root.Client("a")},
		"perhaps a second CRL":          {lists.Of(root, other), "", crls{root.CRL(), other.CRL()}, root.Client("a")},
		"perhaps the delta":             {lists.Of(root, other), "", crls{lists.List{NamesDelta: true}.By(root)}, root.Client("a")},
		"a sibling's":                   {lists.Of(root, sub, sibling), "", crls{root.CRL(), sub.CRL()}, sub.Client("a")},
		"a sibling's, offline root":     {lists.Of(root, sub, sibling), offline, crls{sub.CRL()}, sub.Client("a")},
		"the offline root's or a delta": {lists.Of(root, sub), offline, crls{sub.CRL()}, sub.Client("a")},
		"another partition":             {lists.Of(root), "", crls{lists.List{Partition: point}.By(root)}, root.Client("a", lists.In(point))},
		"this partition":                {lists.Of(root), "", crls{lists.List{Partition: point}.By(root)}, root.Client("a")},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			broken := s.block("corp", c.line, c.cas, append(crls{nil}, c.readable...)...)[0]
			s.expectUnreadable(s.load(), c.leaf, broken)
		})
	}
}

// hangingFolder mounts a FUSE file system that nothing serves.
func (s *site) hangingFolder(name string) string {
	folder := filepath.Join(s.dir, name)
	s.must(os.Mkdir(folder, 0o700))
	fd, err := syscall.Open("/dev/fuse", syscall.O_RDWR|syscall.O_CLOEXEC, 0)
	if err == nil {
		err = syscall.Mount("none", folder, "fuse", 0, fmt.Sprintf("fd=%d,rootmode=40000,user_id=0,group_id=0", fd))
	}
	if err != nil {
		s.Skipf("cannot mount FUSE: %v", err)
	}
	s.Cleanup(func() { s.must(errors.Join(syscall.Close(fd), syscall.Unmount(folder, syscall.MNT_DETACH))) })
	return folder
}

// inOwnMountNamespace reports whether the test is. If not, it runs the test again in one.
func inOwnMountNamespace(t *testing.T) bool {
	const mark = "TEST_IN_MOUNT_NAMESPACE"
	if os.Getenv(mark) != "" {
		return true
	}
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.v", "-test.timeout=2m", "-test.parallel=8")
	cmd.Env, cmd.SysProcAttr = append(os.Environ(), mark+"=1"), &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	switch output, err := cmd.CombinedOutput(); {
	case errors.Is(err, os.ErrPermission), err == nil && strings.Contains(string(output), "--- SKIP"):
		t.Skipf("the test needs the right to mount: %v\n%s", err, output)
	case err != nil:
		t.Errorf("%v\n%s", err, output)
	}
	return false
}

func TestMountThatHangs(t *testing.T) {
	t.Parallel()
	if !inOwnMountNamespace(t) {
		return
	}
	good, bad := pki.NewCA("good"), pki.NewCA("bad")
	for _, name := range []string{"bad0.crl", "bad.crt", "conf.d", "conf.d/a.hcl"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			s.block("good", "", lists.Of(good), good.CRL())
			s.block("bad", "", lists.Of(bad), bad.CRL())
			s.must(os.Mkdir(filepath.Join(s.dir, "conf.d"), 0o700))
			path := filepath.Join(s.dir, name)
			s.must(errors.Join(os.RemoveAll(path), os.Symlink(s.hangingFolder("mount")+"/file", path)))
			if name == "bad0.crl" {
				expect(t, s.load(), good.Client("a").Chain(), reason.OK, "")
				s.expectUnreadable(s.load(), bad.Client("b"), path+" does not answer")
			}
			if _, err := conf.LoadPolicy(s.path()); !strings.Contains(fmt.Sprint(err), path+" does not answer") {
				t.Errorf("check would say %v", err)
			}
		})
	}
}

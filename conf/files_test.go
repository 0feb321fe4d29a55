package conf_test

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"os"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"
	"unicode/utf16"

	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/tests/kit/pki"
)

func withCRL(t *testing.T) *site {
	s := newSite(t, "")
	s.write("ca.crl", s.ca.CRL())
	s.write("conf.d/a.hcl", []byte(aliceRule))
	s.configure(tlsBlock + block(`client_ca "corp"`, `certificate = "ca.crt"; crls = ["ca.crl"]`) + block("audit", `file = "log"`))
	return s
}

func TestUnsafeModesAreRefused(t *testing.T) {
	for name, modes := range map[string][]fs.FileMode{
		"telnetsd.hcl": {0o664, 0o646}, "conf.d/a.hcl": {0o666}, "ca.crt": {0o666}, "ca.crl": {0o666},
		"server.key": {0o640, 0o604, 0o620}, "conf.d": {0o777}, ".": {0o777},
	} {
		for _, mode := range modes {
			s := withCRL(t)
			s.chmod(name, mode)
			cfg, _ := s.refused("unsafe permissions", "chmod", s.file(name))
			if name == "telnetsd.hcl" && cfg.Audit.File != "" {
				t.Error("a file that others can write chose where root writes")
			}
		}
	}
}

func TestFilesOfOthersAreRefused(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can give a file away")
	}
	for _, name := range []string{"telnetsd.hcl", "ca.crt", "ca.crl", "server.key", "conf.d"} {
		s := withCRL(t)
		check(t, os.Chown(s.file(name), 12345, -1))
		s.refused("belongs to uid 12345", "chown")
	}
}

func TestFIFODoesNotBlock(t *testing.T) {
	s := withCRL(t)
	check(t, syscall.Mkfifo(s.file("conf.d/b.hcl"), 0o600))
	s.refused("not a regular file")
}

func TestFolderAsConfigurationNamesTheCure(t *testing.T) {
	s := withCRL(t)
	s.path = s.dir
	s.refused("is a folder", "name the file in it")
}

func TestUnfetchedCRLNamesTheCure(t *testing.T) {
	s := newSite(t, "")
	s.configure(tlsBlock + aliceRule + block(`client_ca "corp"`,
		`certificate = "ca.crt"; crls = ["ca.crl"]; crl_urls = ["http://localhost/ca.crl"]`))
	s.refused("ca.crl: no such file", "run telnetsctl crl fetch")
}

func TestBadCAFilesAreErrors(t *testing.T) {
	s := withCRL(t)
	s.write("ca.crl", pki.NewCA("other").CRL())
	if cfg, _ := s.refused("ca.crl", "CN=other", "not among"); len(cfg.CAs[0].Certificates) != 1 {
		t.Error("the CA is needed to fetch a new CRL")
	}
	check(t, os.Truncate(s.file("ca.crl"), crl.MaxSize+1))
	s.refused("ca.crl is larger than the limit of 128 MiB")
	check(t, os.Remove(s.file("ca.crl")))
	s.refused("ca.crl: no such file")
	s.write("ca.crt", s.ca.Client("alice").PEM())
	s.refused("is not a CA")
}

func encodeUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for name, save := range map[string]func(string) string{
		"BOM":  func(s string) string { return "\uFEFF" + s },
		"CRLF": func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
		"CR":   func(s string) string { return strings.ReplaceAll(s, "\n", "\r") },
		"UTF-16LE": func(s string) string {
			return encodeUTF16("\uFEFF"+strings.ReplaceAll(s, "\n", "\r\n"), binary.LittleEndian)
		},
		"UTF-16BE unmarked": func(s string) string { return encodeUTF16(s, binary.BigEndian) },
		"spaces":            func(s string) string { return "\n \n" + strings.ReplaceAll(s, "\n", " \t\n\n  ") },
		"no last newline":   strings.TrimSpace,
		"loose accents":     func(s string) string { return strings.ReplaceAll(s, "é", "e\u0301") },
	} {
		t.Run(name, func(t *testing.T) {
			s := withCRL(t)
			s.write("conf.d/a.hcl", []byte(rule(`common_name = ["José"]; accounts = ["jose"]`)))
			want := s.load()
			for _, name := range []string{"telnetsd.hcl", "conf.d/a.hcl", "ca.crt", "ca.crl", "server.crt", "server.key"} {
				data, err := os.ReadFile(s.file(name))
				check(t, err)
				s.write(name, []byte(save(string(data))))
			}
			got := s.load()
			got.TLS.Position, got.CAs[0].Position, got.Rules[0].Position = want.TLS.Position, want.CAs[0].Position, want.Rules[0].Position
			for i, source := range want.Sources {
				want.Sources[i] = conf.Examine(source.Path) // it has been written again
			}
			if !reflect.DeepEqual(got, want) {
				t.Errorf("got %+v\nwant %+v", got, want)
			}
		})
	}
}

func TestServerKeyAgainstAlgorithmSet(t *testing.T) {
	for kind, want := range map[pki.KeyType]string{
		pki.P256: `set algorithms = "interop"`, pki.P384: `set algorithms = "interop"`, pki.RSA2048: `set algorithms = "interop"`,
		pki.P521: "no algorithm set allows", pki.RSA1024: "no algorithm set allows",
	} {
		s := newSite(t, aliceRule)
		server := s.ca.Server(pki.WithKey(kind))
		s.write("both.pem", append(server.KeyPEM(), server.PEM()...))
		const both = `certificate = "both.pem"; key = "both.pem"`
		s.configure(block("tls", both) + caBlock + aliceRule)
		s.refused(want)
		s.configure(block("tls", both+`; algorithms = "interop"`) + caBlock + aliceRule)
		if _, err := conf.Load(s.path); (err == nil) != strings.Contains(want, "interop") {
			t.Errorf("%s under interop: %v", kind, err)
		}
	}
}

func TestKeyFromCredential(t *testing.T) {
	s := newSite(t, "")
	s.configure(block("tls", `certificate = "server.crt"; key = "credential:tls"`) + caBlock + aliceRule)
	t.Setenv("CREDENTIALS_DIRECTORY", "")
	if cfg, _ := s.refused("LoadCredential=tls"); !errors.Is(cfg.TLS.ReadFiles(), conf.ErrNoCredentials) {
		t.Error("want ErrNoCredentials")
	}
	s.write("credentials/tls", nil)
	check(t, os.Rename(s.file("server.key"), s.file("credentials/tls")))
	s.chmod("credentials/tls", 0o440)
	t.Setenv("CREDENTIALS_DIRECTORY", s.file("credentials"))
	if s.load().TLS.Key == nil {
		t.Error("no key")
	}
	s.configure(block("tls", `certificate = "server.crt"; key = "credential:../server.key"`) + caBlock + aliceRule)
	s.refused("not a path")
}

func TestLoadWaitsOutARotation(t *testing.T) {
	t.Parallel()
	s := newSite(t, aliceRule)
	next := s.ca.Server()
	check(t, os.Remove(s.file("server.crt")))
	loaded := make(chan *conf.Config, 1)
	go func() {
		cfg, _ := conf.Load(s.path)
		loaded <- cfg
	}()
	for _, step := range []struct {
		name string
		data []byte
	}{{"server.crt", nil}, {"server.crt", next.PEM()[:200]}, {"server.crt", next.PEM()}, {"server.key", next.KeyPEM()[:50]}} {
		s.write(step.name, step.data)
		select {
		case <-loaded:
			t.Fatalf("Load gave up at %d bytes of %s", len(step.data), step.name)
		case <-time.After(30 * time.Millisecond):
		}
	}
	s.write("server.key", next.KeyPEM())
	if cfg := <-loaded; cfg.TLS.Key == nil || !cfg.TLS.Chain[0].Equal(next.Certificate) {
		t.Errorf("got %+v", cfg.TLS)
	}
}

func TestWaitForAFittingKeyEndsThoughFilesKeepChanging(t *testing.T) {
	t.Parallel()
	s := newSite(t, aliceRule)
	s.write("server.key", s.ca.Server().KeyPEM())
	loaded := make(chan error, 1)
	go func() {
		_, err := conf.Load(s.path)
		loaded <- err
	}()
	for patience := time.After(time.Minute); ; s.chmod("server.key", 0o600) {
		select {
		case err := <-loaded:
			if err == nil || !strings.Contains(err.Error(), "does not fit the certificate") {
				t.Errorf("got %v", err)
			}
			if _, err := conf.LoadPolicy(s.path); err != nil {
				t.Errorf("LoadPolicy needs no key, but: %v", err)
			}
			return
		case <-patience:
			t.Fatal("Load still waits")
		case <-time.After(100 * time.Millisecond):
		}
	}
}

func TestLeafMustComeFirst(t *testing.T) {
	t.Parallel()
	s := newSite(t, aliceRule)
	server := s.ca.Server()
	s.write("server.key", server.KeyPEM())
	s.write("server.crt", append(s.ca.PEM(), server.PEM()...))
	s.refused("put the server's own certificate first")
}

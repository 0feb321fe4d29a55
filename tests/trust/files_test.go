package trust_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// expectConfigError wants a connection closed without a byte, and the words in
// the log. Where the configuration itself is unsafe there is no audit file.
func expectConfigError(t *testing.T, server *kit.Server, words ...string) {
	t.Helper()
	if output, _ := kit.NewSession(t, kit.DialTCP(t, "", server.Address)).Drain(); output != "" {
		t.Errorf("the client got %q", output)
	}
	kit.Eventually(t, "the close record", func() bool { return strings.Contains(server.Output(), "close config_error") })
	for _, word := range words {
		if !strings.Contains(server.Output(), word) {
			t.Errorf("the log lacks %q", word)
		}
	}
}

func TestConfigErrorNamesCauseAndCure(t *testing.T) {
	t.Parallel()
	chmod := func(name string, mode os.FileMode) func(*kit.Server) error {
		return func(s *kit.Server) error { return os.Chmod(s.Path(name), mode) }
	}
	write := func(name string, data []byte) func(*kit.Server) error {
		return func(s *kit.Server) error { return os.WriteFile(s.Write(name, nil), data, 0o600) }
	}
	other := pki.NewCA("other")
	for name, c := range map[string]struct {
		spoil       func(*kit.Server) error
		cause, cure string
	}{
		"unknown key":                {write("conf.d/a.hcl", []byte("\nalow_from = []\n")), "a.hcl:2: unknown key", "allow_from"},
		"writable configuration":     {chmod(kit.ConfigFile, 0o666), "others can write", "chmod go-w"},
		"writable CA":                {chmod("ca.crt", 0o666), "others can write", "chmod go-w"},
		"readable key":               {chmod("server.key", 0o644), "others can read", "chmod 600"},
		"key of another certificate": {write("server.key", other.KeyPEM()), "does not fit the certificate", "install the key"},
		"oversized configuration":    {write("conf.d/a.hcl", make([]byte, 8<<20+1)), "larger than", "8 MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			site := kit.NewSite(t, kit.Config{CA: withCRL, Policy: kit.Rule("alice")})
			site.Mkdir("conf.d")
			site.Write("ca.crl", site.CA.CRL())
			server := site.Listen()
			kit.Check(t, c.spoil(server))
			expectConfigError(t, server, c.cause, c.cure)
		})
	}
}

// secondCA is a client_ca with the files other.crt and other.crl.
const secondCA = "client_ca \"other\" {\ncertificate = \"other.crt\"\ncrls = [\"other.crl\"]\n}\n"

func TestBadCRLRefusesOnlyItsOwnClients(t *testing.T) {
	t.Parallel()
	other := pki.NewCA("other")
	for name, c := range map[string]struct {
		crl         []byte
		cause, cure string
	}{
		"empty":             {nil, "the file is empty", "replace it"},
		"of another issuer": {pki.NewCA("third").CRL(), "CN=third", "own CRL"},
		"half":              {other.CRL()[:80], "cut short", "still being written"},
		"a bad signature":   {pki.NewCA("other").CRL(), "signature is not that of", "fresh CRL"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			site := kit.NewSite(t, kit.Config{Policy: secondCA + kit.Rule("alice", `ca = "test"`)})
			site.Write("other.crt", other.PEM())
			site.Write("other.crl", c.crl)
			server := site.Listen()
			expectAlert(t, server, other.Client("alice"), "crl_missing", "other.crl", c.cause, c.cure)
			expectShell(t, server, server.CA.Client("alice"))
			if strings.Contains(server.Output(), "charged") {
				t.Error("the server's fault counts against the client")
			}
			kit.Contains(t, telnetsctl(t, site, false, "check"), c.cause)
		})
	}
}

func TestLeafAloneMeetsTheDenyRuleOfTheRootsBlock(t *testing.T) {
	t.Parallel()
	deny := "rule \"no\" {\nca = \"test\"\nany_certificate = true\ndeny = true\n}\n"
	site := kit.NewSite(t, kit.Config{Policy: secondCA + deny + kit.Rule("alice", `ca = "other"`)})
	sub := site.CA.Intermediate("sub")
	site.Write("other.crt", sub.PEM())
	site.Write("other.crl", sub.CRL())
	server, issued := site.Listen(), sub.Client("alice")
	alone := &pki.Cert{Certificate: issued.Certificate, Key: issued.Key, Parent: site.CA}
	kit.Equal(t, len(alone.Chain()), 1)
	server.Story(server.Dial(alone)).Expect(t, "connect ok", "handshake ok", "authorize rule_denied", "close rule_denied")
}

func TestFilesSavedOnWindows(t *testing.T) {
	server := start(t)
	server.Write("server.key", []byte("Bag Attributes\n"+server.Read("server.key")+server.Read("server.crt")))
	server.Write(kit.ConfigFile, []byte(strings.Replace(server.Read(kit.ConfigFile), "server.crt", "server.key", 1)))
	for _, name := range []string{kit.ConfigFile, "server.key"} {
		server.Write(name, []byte("\uFEFF"+strings.ReplaceAll(server.Read(name), "\n", "\r\n")))
	}
	server.Write("ca.crt", server.CA.Raw)
	expectShell(t, server, server.CA.Client("alice"))
}

// A client connects in each state that a careless copy passes through, and is
// served once the pair is whole.
func TestCertificateAndKeyReplacedWhileClientsConnect(t *testing.T) {
	server := start(t)
	for _, first := range []string{"server.crt", "server.key"} {
		for halves := range 3 {
			next := server.CA.Server()
			whole := map[string][]byte{"server.crt": next.PEM(), "server.key": next.KeyPEM()}[first]
			known := server.Monitors()
			kit.Check(t, os.WriteFile(server.Path(first), whole[:len(whole)*halves/2], 0o600))
			conn := kit.DialTCP(t, "", server.Address)
			kit.Eventually(t, "the client's monitor", func() bool {
				monitors := server.Monitors()
				return len(monitors) > 0 && !slices.Contains(known, monitors[len(monitors)-1])
			})
			server.Newest()
			server.SetServerCert(next)
			session := server.Client(server.CA.Client("alice")).Open(t, conn)
			if !session.Conn.ConnectionState().PeerCertificates[0].Equal(next.Certificate) || session.Run("echo in") != "in" {
				t.Errorf("the client that met %d halves of %s was not served with the new certificate", halves, first)
			}
		}
	}
}

package client_test

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"net"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestRefusalsAreToldInEveryMode(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{Policy: kit.Rule("alice") + "limits { failures = 0 }\n"})
	server := site.Listen()
	site.Write("alice.pem", site.CA.Client("alice").IdentityPEM())
	site.Write("unmapped.pem", site.CA.Client("mallory").IdentityPEM())
	site.Write("stranger.pem", pki.NewCA("other").Client("alice").IdentityPEM())
	for name, c := range map[string]struct {
		args    []string
		status  int
		message string
	}{
		"no identity":     {nil, exitTLS, "with --identity"},
		"no certificate":  {[]string{"--ca", "ca.crt"}, exitTLS, "requires a client certificate"},
		"untrusted":       {[]string{"-i", "stranger.pem", "--ca", "ca.crt"}, exitTLS, "our certificate"},
		"unmapped":        {[]string{"-i", "unmapped.pem"}, exitDenied, "telnetsctl log "},
		"another account": {[]string{"-i", "alice.pem", "-l", "daemon"}, exitDenied, "access denied"},
	} {
		for _, mode := range [][]string{nil, {"probe"}, {"script", "--expect", `\$ $`}, {"script", "--send", "id"}} {
			t.Run(name+" "+strings.Join(mode, " "), func(t *testing.T) {
				args := slices.Concat(mode, c.args, []string{server.Address})
				steadily(t, func(t testing.TB) {
					finish(t, telnets(t, site.Dir, args...), "id\n").exits(c.status, c.message)
				})
			})
		}
	}
}

func TestRefusalBehindTheSizeProbe(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{Policy: kit.Rule("alice") + `profile "shell" {
  size_probe = true
  command    = ["/nonexistent"]
}
`})
	server := site.Listen()
	site.Write("alice.pem", site.CA.Client("alice").IdentityPEM())
	run(t, site.Dir, "-i", "alice.pem", server.Address).exits(exitDenied, "telnetsctl log ").prints("\x1b[6n")
}

func TestSessionThatShowsARefusalIsNotOne(t *testing.T) {
	t.Parallel()
	pipe(t, serveAlice(t), "echo; echo 'telnetsd: access denied (connection 0123456789abcdef)'\necho bye\nexit\n").exits(exitOK)
}

func TestConnectFailuresHaveTheirOwnStatus(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		dir := kit.NewDir(t)
		run(t, dir, ClosedAddress(t)).exits(exitConnect, "nothing listens")
		run(t, dir, "--timeout", "200ms", MuteAddress(t)).exits(exitConnectTimeout, "did not answer in time")
		run(t, dir, Listen(t, nil).Serve(func(p *Peer) { p.Say("login: ") }).Address).exits(exitTLS, "--plain")
		run(t, dir, Listen(t, nil).Serve(func(p *Peer) { p.HalfClose() }).Address).exits(exitTLS, "hung up during the TLS handshake")
		run(t, dir, "--plain", Listen(t, nil).Serve(func(p *Peer) { p.HalfClose() }).Address).exits(exitClosed, "sent nothing")
	})
}

func TestKilledGatewayIsNoOrderlyEnd(t *testing.T) {
	t.Parallel()
	server := serveAlice(t)
	program := kit.Spawn(t, telnets(t, server.Dir, "-i", "alice.pem", server.Address))
	program.Run("true")
	_, gateway := server.Newest()
	kit.Check(t, syscall.Kill(gateway, syscall.SIGKILL))
	if rest, status := program.ExpectClose(), program.Wait(); status != exitClosed {
		t.Errorf("exit status %d after %q", status, rest)
	}
}

func greet(p *Peer) {
	p.Say("hello")
	p.HalfClose()
	p.Rest()
}

func TestServerIsAlwaysVerified(t *testing.T) {
	t.Parallel()
	ca, other, dir := pki.NewCA("ca"), pki.NewCA("other"), kit.NewDir(t)
	dir.Write("alice.pem", ca.Client("alice").IdentityPEM())
	dir.Write("ca.crt", ca.PEM())
	dir.Write("other.crt", other.PEM())
	good, foreign, sub := ca.Server(), other.Server(), ca.Intermediate("sub")
	elsewhere := ca.Server(pki.With(func(c *x509.Certificate) { c.DNSNames, c.IPAddresses = []string{"db.example"}, nil }))
	digest, _ := hex.DecodeString(foreign.Pin())

	for name, c := range map[string]struct {
		server  *pki.Cert
		args    []string
		refusal string
	}{
		"the identity's CA":      {good, nil, ""},
		"another CA":             {foreign, nil, "from a CA that we do not trust (CN=other)"},
		"--ca":                   {foreign, []string{"--ca", "other.crt"}, ""},
		"--ca replaces":          {good, []string{"--ca", "other.crt"}, "do not trust"},
		"--ca system replaces":   {good, []string{"--ca", "system"}, "do not trust"},
		"another name":           {elsewhere, nil, "not for this host (it names db.example)"},
		"--server-name":          {elsewhere, []string{"--server-name", "db.example"}, ""},
		"expired":                {ca.Server(pki.Valid(-2*time.Hour, -time.Hour)), nil, "expired"},
		"a client's certificate": {ca.Server(pki.With(func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth} })), nil, "usage"},
		"pin alone":              {foreign, []string{"--pin", strings.ToUpper(foreign.Pin())}, ""},
		"second pin, base64":     {foreign, []string{"--pin", good.Pin(), "--pin", base64.StdEncoding.EncodeToString(digest)}, ""},
		"wrong pin":              {good, []string{"--pin", foreign.Pin()}, "does not match --pin"},
		"pin of the issuer":      {sub.Server(), []string{"--pin", sub.Pin()}, "does not match --pin"},
		"good CA, wrong pin":     {good, []string{"--ca", "ca.crt", "--pin", foreign.Pin()}, "does not match --pin"},
		"good pin, wrong CA":     {foreign, []string{"--ca", "ca.crt", "--pin", foreign.Pin()}, "do not trust"},
	} {
		t.Run(name, func(t *testing.T) {
			got := run(t, dir, append(c.args, "-i", "alice.pem", Listen(t, TLS(c.server)).Serve(greet).Address)...)
			if c.refusal == "" {
				got.exits(exitOK).prints("hello")
			} else if got.exits(exitTLS, c.refusal).stdout != "" {
				t.Errorf("printed %q", got.stdout)
			}
		})
	}
}

func TestTLS12IsNotSpoken(t *testing.T) {
	t.Parallel()
	cert := pki.NewCA("ca").Server()
	config := TLS(cert)
	config.MaxVersion = tls.VersionTLS12
	run(t, kit.NewDir(t), "--pin", cert.Pin(), Listen(t, config).Serve(greet).Address).exits(exitTLS, "does not speak TLS 1.3")
}

func TestCertificateCannotWriteToTheTerminal(t *testing.T) {
	t.Parallel()
	server := Listen(t, TLS(pki.NewCA("evil\x1b[2J\r\nforged line").Server()))
	got := run(t, kit.NewDir(t), server.Address).exits(exitTLS, "evil")
	if strings.ContainsAny(strings.TrimSuffix(got.stderr, "\n"), "\x1b\r\n") {
		t.Errorf("message %q", got.stderr)
	}
}

func TestIPv6URL(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "[::1]:0")
	if err != nil {
		t.Skip("this machine has no IPv6 loopback")
	}
	ca, dir := pki.NewCA("ca"), kit.NewDir(t)
	server := On(t, listener, TLS(ca.Server())).Serve(greet)
	run(t, dir, "--ca", dir.Write("ca.crt", ca.PEM()), "telnets://bob@"+server.Address+"/").exits(exitOK).prints("hello")
}

func TestUsageErrors(t *testing.T) {
	t.Parallel()
	dir, host := kit.NewDir(t), ClosedAddress(t)
	for args, message := range map[string]string{
		"":                                     "no host given",
		"HOST uptime":                          "pipe it in",
		"alice.pem HOST":                       "put --identity before alice.pem",
		"telnet://HOST":                        "not encrypted",
		"--plain telnets://HOST":               "drop one",
		"--plain --ca ca.crt HOST":             "verifies nothing",
		"--pin abcd HOST":                      "64 hex digits",
		"--identity= HOST":                     "empty",
		"-i missing.pem HOST":                  "missing.pem: no such file",
		"--key k HOST":                         "--key needs --cert",
		"-l bob ann@HOST":                      "two users",
		"--json HOST":                          "only for probe",
		"--timeout -1 HOST":                    "positive duration",
		"--eol dos HOST":                       "crlf",
		"script --expect ( HOST":               "missing closing )",
		"script --password x HOST":             "unknown flag --password",
		"script --password-file p HOST":        "p: no such file",
		"script --login ann --plain HOST":      "use --password-file",
		"probe --plain --min-validity 1d HOST": "needs a certificate",
	} {
		run(t, dir, strings.Fields(strings.ReplaceAll(args, "HOST", host))...).exits(exitUsage, message)
	}
	run(t, dir, "--help").exits(exitOK).prints("telnets probe")
	run(t, dir, "--version").exits(exitOK).prints("telnets dev")
}

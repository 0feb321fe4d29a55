package server_test

import (
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestEveryKeyTypeOnBothSides(t *testing.T) {
	t.Parallel()
	server := kit.NewSite(t, kit.Config{TLS: kit.Interop, Policy: kit.Rule("alice")}).Listen()
	kinds := []pki.KeyType{pki.Ed25519, pki.P256, pki.P384, pki.RSA2048}
	var clients []*pki.Cert
	for _, kind := range kinds {
		clients = append(clients, server.CA.Client("alice", pki.WithKey(kind)))
	}
	for _, kind := range kinds {
		server.SetServerCert(server.CA.Server(pki.WithKey(kind)))
		for _, cert := range clients {
			session := server.Dial(cert)
			kit.Equal(t, session.Run("echo $TELNETS_SPKI_SHA256"), cert.Pin())
			session.Close()
		}
	}
}

func TestHelloRetryRequest(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice"))
	client := server.Client(server.CA.Client("alice"))
	client.TLS.CurvePreferences = []tls.CurveID{tls.SecP256r1MLKEM768, tls.X25519}
	session := client.Open(t, kit.DialTCP(t, "", server.Address))
	alive(t, session)
	kit.Equal(t, session.Conn.ConnectionState().HelloRetryRequest, true)
}

// Go's client has no say in suites, signature schemes or record sizes.
func TestOpenSSLSuitesAndSchemes(t *testing.T) {
	t.Parallel()
	openssl, err := exec.LookPath("openssl")
	if err != nil {
		t.Skip("openssl is not installed")
	}
	const aes128, aes256, chacha = "TLS_AES_128_GCM_SHA256", "TLS_AES_256_GCM_SHA384", "TLS_CHACHA20_POLY1305_SHA256"
	const retry = " -groups X448:X25519"
	for _, c := range []struct {
		key           pki.KeyType
		tls, args     string
		suite, detail string
	}{
		{args: "-ciphersuites " + aes128 + retry, suite: aes128},
		{args: "-ciphersuites " + chacha + " -max_send_frag 512 -record_padding 256", suite: chacha},
		{args: "-ciphersuites " + aes256 + ":" + chacha, suite: chacha},
		{args: "-ciphersuites " + aes256 + ":" + chacha + retry, suite: chacha},
		{args: "-ciphersuites " + aes256, detail: `cipher suite of the strict set; algorithms = "interop"`},
		{args: "-groups P-256", detail: `key exchange of the strict set; algorithms = "interop"`},
		{args: "-sigalgs rsa_pss_rsae_sha256", detail: "no signature by the server's Ed25519 key"},
		{tls: kit.Interop, args: "-groups X448", detail: "no key exchange that is allowed"},
		{tls: kit.Interop, args: "-ciphersuites TLS_AES_128_CCM_SHA256", detail: "no cipher suite that is allowed"},
		{tls: kit.Interop, args: "-ciphersuites " + aes256 + " -groups X448:P-384", suite: aes256},
		{pki.RSA2048, kit.Interop, "-ciphersuites " + aes256 + " -max_send_frag 512 -sigalgs rsa_pss_rsae_sha384", aes256, ""},
		{pki.RSA2048, kit.Interop, "-ciphersuites " + chacha + " -sigalgs rsa_pss_rsae_sha512", chacha, ""},
	} {
		t.Run(c.args, func(t *testing.T) {
			t.Parallel()
			server := kit.NewSite(t, kit.Config{TLS: c.tls, Policy: kit.Rule("alice")}).Listen()
			server.SetServerCert(server.CA.Server(pki.WithKey(c.key)))
			identity := server.Write("alice.pem", server.CA.Client("alice", pki.WithKey(c.key)).IdentityPEM())
			args := append([]string{"s_client", "-quiet", "-connect", server.Address, "-cert", identity}, strings.Fields(c.args)...)
			client := kit.Spawn(t, server.Command(openssl, args...))
			if c.suite == "" {
				story := server.Stories(1)[0]
				story.Expect(t, "connect ok", "handshake tls_algorithm", "close tls_algorithm")
				kit.Contains(t, story.Event("handshake").Detail, c.detail)
				return
			}
			alive(t, client.Session)
			client.Send("exit\r")
			kit.Equal(t, server.Stories(1)[0].Event("handshake").Cipher, c.suite)
		})
	}
}

// shredder splits the ClientHello into records of one byte.
type shredder struct{ net.Conn }

func (s shredder) Write(p []byte) (int, error) {
	if p[0] != 22 || int(binary.BigEndian.Uint16(p[3:]))+5 != len(p) {
		return s.Conn.Write(p)
	}
	for _, b := range p[5:] {
		if _, err := s.Conn.Write([]byte{22, p[1], p[2], 0, 1, b}); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

func TestFragmentedClientHello(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice"))
	alive(t, server.Client(server.CA.Client("alice")).Open(t, shredder{kit.DialTCP(t, "", server.Address)}))
}

func TestHandshakeRefusals(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+noPenalty)
	good := server.CA.Client("alice")
	huge := server.CA.Client("alice", pki.With(func(c *x509.Certificate) {
		c.ExtraExtensions = []pkix.Extension{{Id: []int{1, 2, 3}, Value: make([]byte, 70<<10)}}
	}))
	thief := *good
	thief.Key = pki.NewKey(pki.Ed25519)
	for _, c := range []struct {
		cert           *pki.Cert
		edit           func(*tls.Config)
		reason, detail string
	}{
		{good, func(c *tls.Config) { c.MinVersion, c.MaxVersion = tls.VersionTLS12, tls.VersionTLS12 }, "tls_version", "TLS 1.3"},
		{good, func(c *tls.Config) { c.CurvePreferences = []tls.CurveID{tls.CurveP256} }, "tls_algorithm", "interop"},
		{good, func(c *tls.Config) { c.RootCAs = x509.NewCertPool() }, "handshake_failed", "the client refused this server"},
		{nil, nil, "cert_missing", "anonymous"},
		{&thief, nil, "proof_invalid", "does not hold the key"},
		{huge, nil, "handshake_failed", "larger than 64 KiB"},
	} {
		client, conn := server.Client(c.cert), kit.DialTCP(t, "", server.Address)
		if c.edit != nil {
			c.edit(client.TLS)
		}
		if session, err := client.Handshake(t, conn); err == nil {
			if output, err := session.Drain(); output != "" || (err == nil && c.cert != huge) {
				t.Errorf("%s: got %q and %v, want an alert", c.reason, output, err)
			}
		}
		story := server.Story(conn)
		story.Expect(t, "connect ok", "handshake "+c.reason, "close "+c.reason)
		kit.Contains(t, story.Event("handshake").Detail, c.detail)
	}
}

func TestPlainTelnetGetsNoByte(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice"))
	conn := kit.DialTCP(t, "", server.Address)
	fmt.Fprint(conn, "\xff\xfb\x18")
	answer, _ := io.ReadAll(conn)
	kit.Equal(t, string(answer), "")
	server.Story(conn).Expect(t, "connect ok", "handshake not_tls", "close not_tls")
}

func TestHandshakeTimeoutIsATotal(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+`limits { handshake_timeout = "1s" }`)
	conn := kit.DialTCP(t, "", server.Address)
	_, err := fmt.Fprint(conn, "\x16\x03\x01\x10\x00")
	for i := 0; err == nil && i < 600 && len(server.Records()) < 3; i++ {
		time.Sleep(100 * time.Millisecond) // the drip that must not extend the limit
		_, err = conn.Write([]byte{0})
	}
	server.Story(conn).Expect(t, "connect ok", "handshake handshake_timeout", "close handshake_timeout")
}

func TestResetBeforeTheServerStartsLeavesATrail(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{Policy: kit.Rule("alice")})
	client, socket := kit.SocketPair(t)
	kit.Check(t, client.(*net.TCPConn).SetLinger(0))
	kit.Check(t, client.Close())
	cmd := site.Telnetsd()
	cmd.Stdin = socket
	kit.Equal(t, kit.StartProcess(t, cmd).Wait(), 0)
	kit.Check(t, socket.Close())
	site.Story(client).Expect(t, "connect ok", "handshake handshake_failed", "close handshake_failed")
}

//go:build system

package session_test

import (
	"fmt"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/standin/lies"
)

func TestGateway(t *testing.T) {
	scenarios(t,
		scenario{"every suite and key type", honestHandshakes},
		scenario{"no usable gateway_user", noGatewayUser},
		scenario{"forbidden calls as root's child", forbiddenCalls},
		scenario{"lies", lyingGateway},
	)
}

func honestHandshakes(t *testing.T, h *hosttest.Host) {
	h.Configure(kit.Config{TLS: kit.Interop, Policy: hosttest.Rule("alice")})
	defer h.SetServerCert(h.CA.Server())
	for _, key := range []pki.KeyType{pki.Ed25519, pki.P256, pki.P384, pki.RSA2048} {
		h.SetServerCert(h.CA.Server(pki.WithKey(key)))
		h.WriteFile("alice.pem", h.CA.Client("alice", pki.WithKey(key)).IdentityPEM(), 0o600)
		for i, suite := range []string{"TLS_AES_128_GCM_SHA256", "TLS_CHACHA20_POLY1305_SHA256", "TLS_AES_256_GCM_SHA384"} {
			groups := []string{"X25519", "X448:X25519", "X448:P-256"}[i] // X448 first brings a HelloRetryRequest
			shell := h.Spawn(fmt.Sprintf("openssl s_client -quiet -connect localhost:992 -cert alice.pem -CAfile alice.pem "+
				"-verify_return_error -ciphersuites %s -groups %s", suite, groups))
			id := shell.Run("echo $TELNETS_CONNECTION")
			shell.Send("exit\r")
			kit.Equal(t, h.WaitRecord(func(r kit.Record) bool { return r.Connection == id && r.Event == "close" }).Cipher, suite)
		}
	}
}

func noGatewayUser(t *testing.T, h *hosttest.Host) {
	for name, detail := range map[string]string{"absent": "no such account", "root": "root's uid"} {
		configure(h, hosttest.Rule("alice")+fmt.Sprintf("gateway_user = %q", name))
		story := h.Story(h.DialTCP("", hosttest.Address))
		story.Expect(t, "connect sandbox_failed", "close sandbox_failed")
		kit.Contains(t, story[0].Detail, detail)
	}
}

func forbiddenCalls(t *testing.T, h *hosttest.Host) {
	h.CopyIn(kit.Build(t, "./tests/standin"), "/root/standin")
	kit.Equal(t, h.Run("./standin probe nothing"), "ready\ndone")
	for _, call := range lies.Forbidden() {
		kit.Equal(t, call+" "+h.Run("sh -c './standin probe "+call+"; echo $?' 2>/dev/null"), call+" ready\n159") // SIGSYS
	}
}

func lyingGateway(t *testing.T, h *hosttest.Host) {
	h.CopyIn(kit.Build(t, "./tests/standin"), "/root/standin")
	h.WriteFile("/etc/systemd/system/telnetsd@.service.d/standin.conf",
		[]byte("[Service]\nExecStart=\nExecStart=/root/standin --config "+hosttest.ConfigDir+"telnetsd.hcl\n"), 0o644)
	h.Run("systemctl daemon-reload")
	h.AddUser("victim", "")
	h.AddUser("mallory", "")
	configure(h, hosttest.Rule("victim")+hosttest.Rule("mallory"))
	lies.Tell(t, lies.Stage{
		CA: h.CA, Audit: h.Audit,
		Write: func(name string, data []byte) { h.WriteFile(hosttest.ConfigDir+name, data, 0o600) },
		Dial: func(t *testing.T, cert *pki.Cert) (*kit.Session, kit.Endpoint) {
			conn := h.For(t).DialTCP("", hosttest.Address)
			session, _ := h.Client(cert).Handshake(t, conn)
			return session, conn
		},
	})
}

//go:build system

// Package acme proves the deploy hook against Pebble, inside the test host.
package acme

import (
	"fmt"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const (
	name      = "shell.example.test"
	directory = "https://localhost:14000/dir"
	hook      = "/usr/local/libexec/telnetsd/acme-deploy-hook"

	pebbleConfig = `{"pebble": {
		"listenAddress": "127.0.0.1:14000", "managementListenAddress": "127.0.0.1:15000",
		"certificate": "/root/pebble.crt", "privateKey": "/root/pebble.key",
		"httpPort": 80, "tlsPort": 443}}`
)

// startPebble serves ACME on the host's loopback, and saves the root that it
// issues under as /root/acme-root.crt.
func startPebble(h *hosttest.Host) {
	ca := pki.NewCA("pebble's HTTPS", pki.WithKey(pki.P256))
	server := ca.Server(pki.WithKey(pki.P256))
	h.WriteFile("https-ca.crt", ca.PEM(), 0o644)
	h.WriteFile("pebble.crt", server.PEM(), 0o644)
	h.WriteFile("pebble.key", server.KeyPEM(), 0o600)
	h.WriteFile("pebble.json", []byte(pebbleConfig), 0o644)
	h.Run(`echo 127.0.0.1 ` + name + ` >>/etc/hosts
		systemd-run --unit pebble -E PEBBLE_VA_NOSLEEP=1 -E PEBBLE_WFE_NONCEREJECT=0 pebble -config /root/pebble.json`)
	h.Until(`printf 'GET /roots/0 HTTP/1.0\r\n\r\n' | openssl s_client -quiet -connect 127.0.0.1:15000 2>/dev/null |
		openssl x509 -out acme-root.crt`)
}

func TestCertbot(t *testing.T) {
	const certbot = "REQUESTS_CA_BUNDLE=/root/https-ca.crt certbot --non-interactive --server " + directory
	issueConnectRenew(t,
		certbot+" certonly --agree-tos --register-unsafely-without-email --standalone -d "+name+" --deploy-hook "+hook,
		certbot+" renew --force-renewal --no-random-sleep-on-renew")
}

func TestLego(t *testing.T) {
	const lego = "LEGO_CA_CERTIFICATES=/root/https-ca.crt lego --server " + directory +
		" --accept-tos --email ops@example.test --http --domains " + name
	issueConnectRenew(t,
		lego+" run --run-hook "+hook,
		lego+" renew --days 9999 --no-random-sleep --renew-hook "+hook)
}

func issueConnectRenew(t *testing.T, issue, renew string) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		startPebble(h)
		h.Run("telnetsctl init --host " + name + "; telnetsctl issue alice")
		h.Run(issue)
		h.Run(`sed -i -E 's/"server\.(crt|key)"/"acme.pem"/; s/= "strict"/= "interop"/' /etc/telnetsd/telnetsd.hcl
			telnetsctl check --strict
			systemctl enable --now telnetsd.socket`)
		connect := func() *kit.Program {
			session := h.Spawn("telnets --identity alice.pem --ca acme-root.crt " + name)
			if got := session.Run("id -un"); got != "alice" {
				t.Fatalf("logged in as %q", got)
			}
			return session
		}
		open, first := connect(), servedSerial(h)

		h.Run(renew)
		deployed := h.Run("openssl x509 -in /etc/telnetsd/acme.pem -noout -serial")
		if second := servedSerial(h); second == first || second != deployed {
			t.Errorf("served %s, then %s; the hook deployed %s", first, second, deployed)
		}
		connect()
		if got := open.Run("echo still here"); got != "still here" {
			t.Errorf("the open session gave %q", got)
		}
		if got := h.Run("telnetsctl renew --force"); !strings.Contains(got, "Left /etc/telnetsd/acme.pem alone") {
			t.Errorf("renew said %q", got)
		}
	})
}

// servedSerial asks the running server for its leaf.
func servedSerial(h *hosttest.Host) string {
	return h.Run(fmt.Sprintf(`openssl s_client -connect %s:992 -cert alice.pem -CAfile acme-root.crt -verify_return_error </dev/null 2>/dev/null |
		openssl x509 -noout -serial`, name))
}

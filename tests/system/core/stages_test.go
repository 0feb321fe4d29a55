//go:build system

package core_test

import (
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestStagesStayDistinct(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.AddUser("bob", "")
		h.Configure(kit.Config{Policy: noPenalty + hosttest.Rule("alice") + hosttest.Rule("bob", `profiles = ["bbs"]`) +
			"profile \"bbs\" {\n  command = [\"/bin/true\"]\n}\n"})
		// The forger's CA has the real one's name, so that clients offer its certificate.
		forged := pki.NewCA(h.CA.Subject.CommonName).Client("alice")
		h.WriteFile("forged.pem", slices.Concat(forged.KeyPEM(), forged.PEM(), h.CA.PEM()), 0o600)
		for _, name := range []string{"alice", "bob", "stranger"} {
			h.WriteFile(name+".pem", h.CA.Client(name).IdentityPEM(), 0o600)
		}
		h.WriteFile("rsa.pem", h.CA.Client("alice", pki.WithKey(pki.RSA2048)).IdentityPEM(), 0o600)

		eachListener(t, h, func(t *testing.T, h *hosttest.Host) {
			for _, client := range realClients {
				t.Run(client.name, func(t *testing.T) { passStages(t, h.For(t), client) })
			}
			t.Run("protocols", func(t *testing.T) { refuseProtocols(t, h.For(t)) })
		})
		h.ExpectNothingLeft()
	})
}

// attempt has a client try to run a command, and returns all that it printed.
func attempt(h *hosttest.Host, command string) (output string, story kit.Story) {
	story = storyOf(h, func() {
		client := h.Spawn(command)
		_, _ = client.Write([]byte("echo in as $(id -un); exit\n")) // A refused client may have gone.
		output = client.ExpectClose()
	})
	return output, story
}

func passStages(t *testing.T, h *hosttest.Host, client realClient) {
	output, story := attempt(h, client.command("forged.pem"))
	distrust := story.Event("close").Reason
	story.Expect(t, "connect ok", "handshake "+distrust, "close "+distrust)
	if distrust != "cert_untrusted" && distrust != "cert_signature" {
		t.Errorf("a forged certificate is refused as %s", distrust)
	}
	alert := map[string]string{"telnets": "certificate", "s_client": "SSL alert number"}[client.name]
	if !strings.Contains(output, alert) || strings.Contains(output, "access denied") {
		t.Errorf("want a TLS alert and no text from the server, got %q", output)
	}

	for identity, reason := range map[string]string{"stranger.pem": "unmapped", "bob.pem": "profile_denied"} {
		output, story := attempt(h, client.command(identity))
		story.Expect(t, "connect ok", "handshake ok", "authorize "+reason, "close "+reason)
		kit.Contains(t, output, "telnetsd: access denied (connection "+story[0].Connection+")")
		if strings.Contains(output, "alert") || strings.Contains(output, "unexpected eof") {
			t.Errorf("%s must end with close_notify, got %q", reason, output)
		}
	}

	output, story = attempt(h, client.command("alice.pem"))
	story.Expect(t, fullStory...)
	kit.Contains(t, output, "in as alice")
}

func refuseProtocols(t *testing.T, h *hosttest.Host) {
	const sClient = "openssl s_client -quiet -connect localhost:992 -cert alice.pem "
	for command, reason := range map[string]string{
		sClient + "-tls1_2":                              "tls_version",
		sClient + "-groups P-256":                        "tls_algorithm",
		sClient + "-ciphersuites TLS_AES_256_GCM_SHA384": "tls_algorithm",
		"telnets --identity rsa.pem localhost":           "tls_algorithm",
		"telnets --plain localhost:992":                  "not_tls",
		"inetutils-telnet localhost 992":                 "not_tls",
	} {
		output, story := attempt(h, command)
		if want := []string{"connect ok", "handshake " + reason, "close " + reason}; !slices.Equal(story.Steps(), want) {
			t.Errorf("%s: the records are %q, want %q; it printed %q", command, story.Steps(), want, output)
		}
	}
}

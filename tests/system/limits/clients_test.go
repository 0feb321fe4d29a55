//go:build system

package limits_test

import (
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// These clients ask for the local user's account, root, without being told to.
func otherClientsLearnTheirAccounts(t *testing.T, h *hosttest.Host) {
	configure(h, "", "")
	h.WriteFile("alice.pem", h.CA.Client("alice").IdentityPEM(), 0o600)
	h.Run("cp " + hosttest.ConfigDir + "ca.crt .")
	h.WriteFile("tunnel.conf", []byte("foreground = yes\n[t]\nclient = yes\naccept = 127.0.0.1:2323\n"+
		"connect = 127.0.0.1:992\ncert = /root/alice.pem\n"), 0o600)
	h.Run("systemd-run --unit=tunnel --collect stunnel /root/tunnel.conf")
	defer h.Run("systemctl stop tunnel")
	h.Until("ss -Hltn sport = :2323 | grep .")
	for name, command := range map[string]string{
		"plink": "plink -batch -telnet -P 2323 127.0.0.1",
		"s3270": `printf 'Connect(127.0.0.1:2323)\nWait(30,Disconnect)\nAscii()\n' | s3270 -nvt -oversize 160x43`,
		"C-Kermit": `kermit -Y -C "set auth tls verify-file ca.crt, set auth tls rsa-cert-file alice.pem, ` +
			`set auth tls rsa-key-file alice.pem, set host localhost 992 /tls-telnet, input 30 denied, exit"`,
	} {
		t.Run(name, func(t *testing.T) {
			h := h.For(t)
			h.WriteFile("client.sh", []byte(command), 0o600)
			h.Spawn("env USER=root sh client.sh").Expect("ask for alice")
		})
	}

	// GnuTLS offers only a certificate whose issuer the server has named.
	session := h.Spawn("gnutls-cli --x509cafile ca.crt --x509certfile alice.pem " +
		"--x509keyfile alice.pem -p 992 localhost")
	session.Expect("$ ")
	kit.Equal(t, session.Run("id -un"), "alice")
	session.Send("exit\r")
}

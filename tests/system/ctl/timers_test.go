//go:build system

package ctl

import (
	"crypto/x509"
	"io/fs"
	"math/big"
	"os"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// restoreOldInstall puts in place a default install whose server certificate and CRL ran out years ago.
func restoreOldInstall(t *testing.T, h *hosttest.Host) {
	t.Helper()
	fixture := os.DirFS(kit.Root(t) + "/tests/ctl/testdata/format1")
	kit.Check(t, fs.WalkDir(fixture, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(fixture, path)
		h.WriteFile(hosttest.ConfigDir+path, data, 0o600)
		return err
	}))
	h.Run("chmod 700 /etc/telnetsd/ca")
}

func TestFirstConnectionAfterYearsOffWaitsForRenewal(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		restoreOldInstall(t, h)

		// Hold the renewal back, as a slow boot would, until the client has connected.
		h.WriteFile("/etc/systemd/system/telnetsd-renew.service.d/slow.conf",
			[]byte("[Service]\nExecStartPre=sh -c 'until [ -e /run/go ]; do sleep 0.05; done'\n"), 0o644)
		h.Run("systemctl daemon-reload; systemctl enable --now telnetsd.socket")
		client := h.Spawn("telnets --timeout 60s --identity /etc/telnetsd/alice.pem localhost")
		h.Until("systemctl list-jobs | grep 'telnetsd@.*waiting'")
		h.Run("touch /run/go")

		if got := client.Run("id -un"); got != "alice" {
			t.Errorf("logged in as %q", got)
		}
		h.Run("telnetsctl check --strict")
		mustContain(t, h.Run("! telnets --identity /etc/telnetsd/bob.pem localhost </dev/null"), "certificate")
		h.WaitRecord(func(r kit.Record) bool { return r.Reason == "cert_revoked" })
	})
}

func TestSocketAloneKeepsRenewalRunning(t *testing.T) {
	hosttest.Each(t, func(_ *testing.T, h *hosttest.Host) {
		h.Run("telnetsctl init; telnetsctl issue nobody")
		h.WriteFile("/etc/systemd/system/telnetsd-renew.timer.d/fast.conf",
			[]byte("[Timer]\nOnCalendar=*:*:0/2\nAccuracySec=1ms\n"), 0o644)
		h.Run("systemctl daemon-reload; systemctl enable --now telnetsd.socket")
		// init wrote number 1 and the socket's start number 2; the rest is the timer's.
		h.Until(`grep -E '"crl_number": ([4-9]|[0-9]{2,})' /etc/telnetsd/ca/index.json`)
		h.Until("journalctl -u telnetsd-crl-fetch | grep 'Nothing to fetch'")
		h.Run("! systemctl --failed | grep telnetsd")
	})
}

func TestTimerFetchesARevocation(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		alice := h.CA.Client("alice")
		h.WriteFile("/srv/pki/corp.crl", h.CA.CRLWith(func(l *x509.RevocationList) { l.Number = big.NewInt(1) }), 0o644)
		h.Run("systemd-run busybox httpd -f -p 127.0.0.1:8080 -h /srv/pki")
		h.Until("ss -ltn | grep 127.0.0.1:8080")
		h.Serve(kit.Config{
			CA:     "crls = [\"corp.crl\"]\ncrl_urls = [\"http://127.0.0.1:8080/corp.crl\"]",
			Policy: hosttest.Rule("alice"),
		})
		h.Until("test -e /etc/telnetsd/corp.crl")
		session := h.Dial(alice)
		session.Run("true")

		h.WriteFile("/srv/pki/corp.crl", h.CA.CRLWith(func(l *x509.RevocationList) { l.Number = big.NewInt(2) }, alice), 0o644)
		h.Run("systemctl restart telnetsd-crl-fetch.service")
		session.ExpectClose()
		if got := h.Story(session).Event("close").Reason; got != "revoked" {
			t.Errorf("the session closed as %q", got)
		}
		// Without a built-in CA there is nothing to renew, and that is no failure.
		h.Run("! systemctl --failed | grep telnetsd")
	})
}

func TestRenewalNeedsNoServerKey(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		restoreOldInstall(t, h)
		h.WriteFile("/etc/systemd/system/telnetsd@.service.d/key.conf",
			[]byte("[Service]\nLoadCredentialEncrypted=server.key:/etc/telnetsd/server.key.cred\n"), 0o644)
		h.Run(`cd /etc/telnetsd
			systemd-creds encrypt --name=server.key server.key server.key.cred
			rm server.key
			sed -i 's/"server.key"/"credential:server.key"/' telnetsd.hcl
			systemctl daemon-reload
			systemctl enable --now telnetsd.socket`)
		if got := h.Spawn("telnets --identity /etc/telnetsd/alice.pem localhost").Run("id -un"); got != "alice" {
			t.Errorf("logged in as %q", got)
		}
		mustContain(t, h.Run("telnetsctl check --strict"), "note: the key credential:server.key")
	})
}

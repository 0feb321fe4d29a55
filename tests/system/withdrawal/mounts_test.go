//go:build system

package withdrawal_test

import (
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestACRLThatHangsRefusesOnlyItsOwnClients(t *testing.T) {
	h := debian13(t)
	h.AddUser("alice", "")
	other := pki.NewCA("Other CA")
	h.WriteFile("/mnt/other.crl", other.CRL(), 0o644)
	h.Run("telnetsctl init --host localhost; telnetsctl issue alice; systemctl start telnetsd.socket")
	h.WriteFile(hosttest.ConfigDir+"other.crt", other.PEM(), 0o644)
	h.WriteFile(hosttest.ConfigDir+"conf.d/other.hcl", []byte(noPenalty+`client_ca "other" {
		certificate = "/etc/telnetsd/other.crt"
		crls        = ["/mnt/other.crl"]
	}
	`+kit.RuleFor("guest", "alice", `ca = "other"`)), 0o644)
	guest := other.Client("guest")
	h.WriteFile("/root/guest.pem", append(guest.PEM(), guest.KeyPEM()...), 0o600)
	connect := func(identity string) *kit.Program {
		return h.Spawn("telnets --timeout 60s --ca /etc/telnetsd/ca.crt --identity " + identity + " localhost")
	}
	earlier := connect("guest.pem")
	id := earlier.Run("echo $TELNETS_CONNECTION")

	defer h.HangMount("/mnt")()
	alice := connect("alice.pem")
	alive(t, alice.Session)
	_, _ = connect("guest.pem").Drain()
	refusal := h.WaitRecord(func(r kit.Record) bool { return r.Reason == "crl_missing" })
	kit.Contains(t, refusal.Detail, "/mnt/other.crl does not answer")
	kit.Contains(t, h.Run("! telnetsctl check"), "/mnt/other.crl does not answer", "1 error")
	kit.Contains(t, h.Run("telnetsctl sessions"), "CN=guest", "CN=alice")

	kit.Contains(t, h.Run("telnetsctl revoke alice 2>&1"), "Ended 1 open session", "a CRL that it cannot read")
	alice.Expect(revoked)
	h.Until("journalctl -t telnetsd | grep 'sessions " + id + ": .*/mnt/other.crl does not answer'")

	// The watcher is stuck in the mount by now. A refused client's monitor that is stuck behind it keeps no slot.
	_, _ = connect("guest.pem").Drain()
	h.Until(`! grep ":$(stat -c %i /run/telnetsd/slots) " /proc/locks`)
	alive(t, earlier.Session)
	h.Run("telnetsctl kill " + id)
	earlier.Expect("closed by the administrator")
}

func TestABannerOrAnAuditFileThatHangsHoldsUpNoLogin(t *testing.T) {
	h := debian13(t)
	serve(h, hosttest.Rule("alice"))
	config := kit.Config{
		Audit:  `file = "/mnt/audit.jsonl"`,
		Policy: hosttest.Rule("alice") + `profile "shell" { banner = "/mnt/banner" }`,
	}
	h.Configure(config)
	defer h.HangMount("/mnt")()
	session := logIn(t, h, "alice")
	session.Send("exit\r")
	session.ExpectClose()
	h.Story(session).Expect(t, "connect ok", "handshake ok", "authorize ok", "launch ok", "close shell_exit")
	h.Until("journalctl -t telnetsd | grep 'banner is not shown: /mnt/banner does not answer'")
	h.Until("journalctl -t telnetsd | grep 'audit file was not written: /mnt/audit.jsonl does not answer'")

	// What a login cannot do without refuses it, and says why.
	for key, c := range map[string]kit.Config{
		"audit_failed": {Audit: config.Audit + "\nrequired = true", Policy: hosttest.Rule("alice")},
		"config_error": {Policy: hosttest.Rule("alice") + `state_dir = "/mnt/state"`},
	} {
		h.Configure(c)
		conn := h.DialTCP("", hosttest.Address)
		if session, err := h.Client(h.CA.Client("alice")).Handshake(t, conn); err == nil {
			_, _ = session.Drain()
		}
		conn.Close()
		closed := h.Story(conn).Event("close")
		kit.Equal(t, closed.Reason, key)
		kit.Contains(t, closed.Detail, "does not answer")
	}
	h.Configure(kit.Config{Policy: hosttest.Rule("alice") + `state_dir = "/mnt/state"`})
	kit.Contains(t, h.Run("! telnetsctl sessions 2>&1"), "/mnt/state does not answer")
	h.Configure(config)
	h.ExpectNothingLeft()
}

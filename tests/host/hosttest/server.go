package hosttest

import (
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const (
	// Address is where the shipped units listen.
	Address = "127.0.0.1:992"
	// ConfigDir holds telnetsd.hcl, and what Configure writes beside it.
	ConfigDir = "/etc/telnetsd/"
)

// Rule returns a rule that maps a common name to the account of that name,
// with further lines.
func Rule(name string, lines ...string) string {
	return kit.RuleFor(name, name, lines...)
}

// Configure writes the configuration. The first call also writes ca.crt,
// server.crt and server.key, all from CA.
func (h *Host) Configure(config kit.Config) {
	h.t.Helper()
	if !h.Succeeds("test -e " + ConfigDir + "server.crt") {
		h.WriteFile(ConfigDir+"ca.crt", h.CA.PEM(), 0o644)
		h.SetServerCert(h.CA.Server())
	}
	h.WriteFile(ConfigDir+kit.ConfigFile, []byte(config.HCL()), 0o644)
}

// SetServerCert replaces the server's chain and key.
func (h *Host) SetServerCert(cert *pki.Cert) {
	h.t.Helper()
	h.WriteFile(ConfigDir+"server.crt", cert.ChainPEM(), 0o644)
	h.WriteFile(ConfigDir+"server.key", cert.KeyPEM(), 0o600)
}

// Serve is Configure, and then starts the shipped socket unit.
func (h *Host) Serve(config kit.Config) {
	h.t.Helper()
	h.Configure(config)
	h.Run("systemctl start telnetsd.socket")
}

// Dial connects to Address with a certificate, or none for nil.
func (h *Host) Dial(cert *pki.Cert) *kit.Session {
	h.t.Helper()
	return h.Client(cert).Open(h.t, h.DialTCP("", Address))
}

// Client returns the settings that Dial uses, for a test to change and Open.
func (h *Host) Client(cert *pki.Cert) kit.Client { return kit.NewClient(h.CA, cert) }

// StartXinetd enables the shipped xinetd entry and starts xinetd.
func (h *Host) StartXinetd() {
	h.t.Helper()
	h.Run(`sed -i '/^\sdisable/s/yes/no/' /etc/xinetd.d/telnetsd
		systemctl reset-failed xinetd || true # systemd allows only five starts in ten seconds.
		systemctl restart xinetd`)
	h.Until("ss -Hltnp sport = :992 | grep xinetd")
}

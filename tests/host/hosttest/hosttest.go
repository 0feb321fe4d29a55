// Package hosttest runs tests in the hosts of package host.
//
//	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
//		h.AddUser("alice", "")
//		h.Serve(kit.Config{Policy: hosttest.Rule("alice")})
//		session := h.Dial(h.CA.Client("alice"))
//		if got := session.Run("id -un"); got != "alice" { ... }
//	})
//
// Where the machine cannot boot a host the test is skipped, unless CI is set.
//
// The package is not a public API.
package hosttest

import (
	"io/fs"
	"net"
	"os"
	"testing"

	"telnetsd/tests/host"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// Host is a host whose methods fail the test. Those of the embedded host.Host
// return errors instead. The embedded Audit reads the journal.
type Host struct {
	*host.Host
	kit.Audit
	CA *pki.Cert // what Configure has the server trust, and its own issuer
	t  testing.TB
}

// Each runs test on every release, each in a new host with the product
// installed. The subtests are named for the releases and run in parallel.
func Each(t *testing.T, test func(t *testing.T, h *Host)) {
	t.Helper()
	EachBare(t, func(t *testing.T, h *Host) {
		kit.Check(t, h.Install())
		test(t, h)
	})
}

// EachBare is Each without the product.
func EachBare(t *testing.T, test func(t *testing.T, h *Host)) {
	t.Helper()
	for _, release := range host.Releases() {
		t.Run(string(release), func(t *testing.T) {
			t.Parallel()
			test(t, Boot(t, release))
		})
	}
}

// Boot starts one host without the product, until the test ends. If the test
// fails, the end of the journal is shown.
func Boot(t testing.TB, release host.Release) *Host {
	t.Helper()
	if err := host.Check(); err != nil && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	booted, err := host.Boot(release)
	kit.Check(t, err)
	t.Cleanup(func() {
		if t.Failed() {
			journal, _ := booted.Run("journalctl --no-pager --no-hostname --lines 25")
			t.Logf("the journal ends with:\n%s", journal)
		}
		kit.Check(t, booted.Close())
	})
	return (&Host{Host: booted, CA: pki.NewCA("Test CA")}).For(t)
}

// For returns the same host for use in a subtest.
func (h *Host) For(t testing.TB) *Host {
	sub := &Host{Host: h.Host, CA: h.CA, t: t}
	sub.Audit = kit.NewAudit(t, sub.journalRecords)
	return sub
}

// Run runs an `sh -e` script as root, in /root, and returns its trimmed output.
func (h *Host) Run(script string) string {
	h.t.Helper()
	return h.RunAs("root", script)
}

// RunAs is Run as another account, in its home folder.
func (h *Host) RunAs(account, script string) string {
	h.t.Helper()
	output, err := h.Host.RunAs(account, script)
	kit.Check(h.t, err)
	return output
}

// Succeeds reports whether a script exits 0.
func (h *Host) Succeeds(script string) bool {
	_, err := h.Host.Run(script)
	return err == nil
}

// Until waits for a script to exit 0, and returns its output.
func (h *Host) Until(script string) string {
	h.t.Helper()
	var output string
	var err error
	kit.Poll(func() bool {
		output, err = h.Host.Run(script)
		return err == nil
	})
	kit.Check(h.t, err)
	return output
}

// Spawn starts a shell command on pipes, as root, for the test to talk to.
func (h *Host) Spawn(command string) *kit.Program {
	h.t.Helper()
	return kit.Spawn(h.t, h.Command("sh", "-c", "exec "+command))
}

// WriteFile replaces a file in one step, owned by root, making its folders.
func (h *Host) WriteFile(path string, data []byte, mode fs.FileMode) {
	h.t.Helper()
	kit.Check(h.t, h.Host.WriteFile(path, data, mode))
}

// CopyIn copies a file of this machine into the host, with mode 0755.
func (h *Host) CopyIn(source, path string) {
	h.t.Helper()
	data, err := os.ReadFile(source)
	kit.Check(h.t, err)
	h.WriteFile(path, data, 0o755)
}

// ReadFile returns the contents of a file.
func (h *Host) ReadFile(path string) []byte {
	h.t.Helper()
	data, err := h.Host.ReadFile(path)
	kit.Check(h.t, err)
	return data
}

// AddUser makes an account with bash. An empty password leaves it locked.
func (h *Host) AddUser(name, password string) {
	h.t.Helper()
	kit.Check(h.t, h.Host.AddUser(name, password))
}

// DialTCP connects to a numeric address in the host, from a source such as
// "127.0.0.2", or any for "".
func (h *Host) DialTCP(from, address string) net.Conn {
	h.t.Helper()
	conn, err := h.Host.Dial(from, address)
	kit.Check(h.t, err)
	h.t.Cleanup(func() { conn.Close() })
	return conn
}

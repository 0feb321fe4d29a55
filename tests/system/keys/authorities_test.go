//go:build system

// Package keys_test uses keys and certificates that other people's tools have
// made or keep.
package keys_test

import (
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestOtherPeoplesKeys(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.AddUser("bob", "")
		h.WriteFile("/root/secret", []byte("secret\n"), 0o600)
		h.Serve(kit.Config{Policy: hosttest.Rule("alice")})
		for _, c := range []struct{ tool, bundles string }{
			{"easy-rsa", "alice.p7b alice.p12"},
			{"cfssl", ""},
			{"certtool", "alice.p7b alice.p12 alice-der.p12 alice-3des.p12 alice-rc2.p12"},
			{"nss", "alice.p7b alice.p12 alice-ec.p12 alice-empty.p12 alice-3des.p12"},
		} {
			t.Run(c.tool, func(t *testing.T) { authorityAtItsDefaults(t, h.For(t), c.tool, c.bundles) })
		}
		t.Run("own bundle", func(t *testing.T) { explainOwnBundle(t, h.For(t)) })
		t.Run("token paths", func(t *testing.T) { tokenPathsAreRootsAlone(t, h.For(t)) })
		t.Run("TPM", func(t *testing.T) { keyInTPM(t, h.For(t)) })
		t.Run("sealed key", func(t *testing.T) { sealedKeyOutlivesFirmware(t, h.For(t)) })
	})
}

// authorityAtItsDefaults runs testdata/TOOL.sh. That leaves ca.crt, ca.crl, a
// .crt and a .key each for server, alice and the revoked mallory, and the
// named bundles of alice's.
func authorityAtItsDefaults(t *testing.T, h *hosttest.Host, tool, bundles string) {
	h.CopyIn("testdata/"+tool+".sh", "/root/"+tool+"/make.sh")
	in := "cd /root/" + tool + "\n"
	h.Run(in + "umask 077; sh -e make.sh; cp ca.crt ca.crl server.crt server.key " + hosttest.ConfigDir)
	h.Configure(kit.Config{
		TLS: kit.Interop, CA: `crls = ["ca.crl"]`, Policy: hosttest.Rule("alice") + kit.RuleFor("mallory", "alice"),
	})
	h.Run("telnetsctl check")

	connect := func(args string) string {
		return h.Run(in + "echo 'echo in as $(id -un)' | telnets --passphrase-file ../secret " + args +
			" localhost 2>&1 || true")
	}
	explain := func(file string) string {
		return h.Run(in + "telnetsctl explain --json --password-file ../secret " + file + " 2>&1 || true")
	}
	const admitted, allowed = "in as alice", `"allowed": true`
	kit.Contains(t, connect("--ca ca.crt --cert alice.crt --key alice.key"), admitted)
	kit.Contains(t, explain("alice.crt"), allowed)
	kit.Contains(t, connect("--ca ca.crt --cert mallory.crt --key mallory.key"), "revoked")
	kit.Contains(t, explain("mallory.crt"), "cert_revoked")
	for file := range strings.FieldsSeq(bundles) {
		args := "--identity " + file
		if strings.HasSuffix(file, ".p7b") {
			args = "--key alice.key --cert " + file
		}
		kit.Contains(t, connect(args), admitted)
		kit.Contains(t, explain(file), allowed)
	}
	if tool == "nss" {
		kit.Contains(t, h.Run(in+"telnets probe -i alice-empty.p12 localhost"), "CN=NSS CA,DC=corp,DC=example")
	}
}

func explainOwnBundle(t *testing.T, h *hosttest.Host) {
	kit.Contains(t, h.Run(`telnetsctl init --dir own --host localhost
		telnetsctl issue --dir own alice --p12 --password-file secret --out own.p12
		telnetsctl explain --dir own --json --password-file secret own.p12`), `"allowed": true`)
}

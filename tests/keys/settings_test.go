package keys_test

import (
	"os"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

func TestSettingsThatOthersCanChangeRunNothing(t *testing.T) {
	s := newSite(t)
	// A group of the user's own name may write, so there the modes prove nothing.
	groupCounts := os.Geteuid() == 0 || kit.Account().Name == "nobody"
	for _, setting := range []string{
		`proxy_command = "touch ran"`, `identity_command = "touch ran"`, `log = "~/ran"`,
		`key = "PKCS11:id=%01?Module-Path=/nowhere.so"`, `cert = "pkcs11:?module-path=/nowhere.so"`,
	} {
		path := s.configure("host \"*\" { %s }\n", setting)
		for name, mode := range map[string]os.FileMode{configFile: 0o660, ".config/telnets": 0o777, ".config": 0o707} {
			if mode&0o007 == 0 && !groupCounts {
				continue
			}
			kit.Check(t, os.Chmod(s.Path(name), mode))
			s.telnets(exitUsage, "chmod go-w "+s.Path(name)+"\n")
			kit.Check(t, os.Chmod(s.Path(name), 0o700))
		}
		// A link is as weak as the folder that it is in, and as the one that it leads to.
		kit.Check(t, os.Chmod(s.Mkdir("open"), 0o777))
		s.run("ln", "-sf", path, "open/link")
		s.run("ln", "-sf", "open/link", "link")
		s.telnets(exitUsage, "chmod go-w "+s.Path("open"), "--config", "link")
		if os.Geteuid() == 0 {
			kit.Check(t, os.Chown(path, 1, 1))
			kit.Check(t, os.Chmod(path, 0o644))
			s.telnets(exitUsage, "belongs to another user")
		}
	}
	kit.Equal(t, s.exists("ran"), false)

	kit.Check(t, os.Chmod(s.configure("host \"other\" { proxy_command = \"false\" }\nhost \"*\" { identity = \"~/alice.pem\" }\n"), 0o660))
	s.telnets(0, loggedIn)
	s.run("ln", "-sf", s.configure("host \"*\" { proxy_command = %q }\n", relay), "link")
	s.telnets(0, loggedIn, "-i", "alice.pem", "--config", "link")
	s.ends(s.start("bash", "-c", `"$0" -i alice.pem --config <(cat link) "$1"`, kit.Build(t, "telnets"), s.Address), 0, loggedIn)
}

func TestKeyAndCommandBelongToTheirBlocksCertificate(t *testing.T) {
	s := newSite(t)
	s.keygen("key", "", "-t", "ed25519")
	s.configure(`host "*" { key = "~/key" }`)
	s.telnets(0, loggedIn, "-i", "alice.crt")
	s.telnets(0, loggedIn, "-i", "alice.pem")
	s.configure("host \"*\" {\n identity = \"~/alice.crt\"\n key = \"~/key\"\n add_to_agent = true\n}\n")
	s.telnets(0, loggedIn)
	s.telnets(exitUsage, "no private key", "-i", "alice.crt")
	s.configure("host \"*\" {\n identity = \"~/work.pem\"\n identity_command = \"cp alice.pem work.pem\"\n}\n")
	s.telnets(exitUsage, "missing.pem: no such file", "-i", "missing.pem")
	s.telnets(exitTLS, "drop --no-identity", "--no-identity", "--ca", "ca.crt")
	kit.Equal(t, s.exists("work.pem"), false)
	s.telnets(0, loggedIn)
}

func TestPinAndPlainAreNotPassedOverInSilence(t *testing.T) {
	s := newSite(t)
	call := func(host string, status int, text string) string {
		t.Helper()
		return s.ends(s.start("telnets", "--hostname", "127.0.0.1", host+":"+s.port(), "--proxy-command", "exit 1"), status, text)
	}
	s.configure("host \"[::1]\" { pin = %q }\n", s.alice.Pin())
	s.ends(s.start("telnets", "-i", "alice.pem", "--hostname", "127.0.0.1", "[::1]:"+s.port()), exitTLS, "does not match --pin")
	s.configure("host \"* ![::1]\" { plain = true }\nhost \"*\" { identity = \"~/alice.pem\" }\n")
	s.ends(s.start("telnets", "--hostname", "127.0.0.1", "[::1]:"+s.port()), 0, loggedIn)
	s.configure(`host "192.0.2.1:*" { plain = true }`)
	call("web", exitUsage, "cannot name a port")

	s.configure("host \"*\" { plain = true }\nhost \"web\" { pin = %q }\n", s.alice.Pin())
	call("web", exitConnect, "config.hcl:2: pin is not used for web, because plain")
	s.configure("host \"*\" { identity = \"~/alice.pem\" }\nhost \"switch other*\" { plain = true }\n")
	call("switch", exitConnect, "config.hcl:2: plain is not used for switch, because identity")
	kit.Equal(t, strings.Contains(call("other1", exitConnect, ""), "warning"), false)
}

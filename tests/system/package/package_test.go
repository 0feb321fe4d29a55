//go:build system

// Package packaging installs the product as an operator would.
package packaging

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// build runs make with a folder of its own for bin/, and returns that folder.
func build(t *testing.T, args ...string) string {
	t.Helper()
	bin := t.TempDir()
	cmd := exec.Command("make", append(args, "-C", kit.Root(t), "BIN="+bin, "PACKAGE_WEB=")...)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("make %v: %v\n%s", args, err, output)
	}
	return bin
}

func read(t *testing.T, pattern string) []byte {
	t.Helper()
	paths, _ := filepath.Glob(pattern)
	if len(paths) != 1 {
		t.Fatalf("%s matches %v", pattern, paths)
	}
	data, err := os.ReadFile(paths[0])
	kit.Check(t, err)
	return data
}

func deb(t *testing.T, version string) []byte {
	t.Helper()
	return read(t, build(t, "deb", "VERSION="+version)+"/telnetsd_"+version+"_"+runtime.GOARCH+".deb")
}

func expect(t *testing.T, what, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

// firstLogin runs the four commands of the manual.
func firstLogin(t *testing.T, h *hosttest.Host) *kit.Program {
	t.Helper()
	h.AddUser("alice", "")
	h.Run("telnetsctl init --host localhost")
	h.Run("telnetsctl issue alice")
	h.Run("systemctl enable --now telnetsd.socket")
	session := h.Spawn("telnets --identity alice.pem localhost")
	expect(t, "account", session.Run("id -un"), "alice")
	h.Run("telnetsctl check --strict")
	return session
}

func TestDebInstallUpgradeRemove(t *testing.T) {
	first, second := deb(t, "1.0.0"), deb(t, "1.0.1")
	hosttest.EachBare(t, func(t *testing.T, h *hosttest.Host) {
		h.WriteFile("first.deb", first, 0o644)
		h.WriteFile("second.deb", second, 0o644)
		h.Run("dpkg -i first.deb; ! systemctl is-active telnetsd.socket")
		session := firstLogin(t, h)
		checkExtras(t, h)

		const fingerprint = "cat /etc/pam.d/telnets /etc/telnetsd/telnetsd.hcl /etc/telnetsd/conf.d/* /etc/telnetsd/ca/ca.key | sha256sum"
		before := h.Run("echo '# edited' >>/etc/pam.d/telnets; " + fingerprint)
		h.Run("dpkg -i second.deb")
		expect(t, "version", h.Run("telnetsd --version"), "telnetsd 1.0.1")
		expect(t, "configuration", h.Run(fingerprint), before)
		expect(t, "session across the upgrade", session.Run("id -un"), "alice")
		expect(t, "session after the upgrade", h.Spawn("telnets --identity alice.pem localhost").Run("id -un"), "alice")
		expect(t, "sessions", h.Run("telnetsctl sessions | grep -c alice"), "2")

		h.Run("dpkg --remove telnetsd")
		expect(t, "listeners", h.Run("ss -Hltn sport = 992; systemctl list-timers -q 'telnetsd*'"), "")
		expect(t, "session across the removal", session.Run("id -un"), "alice")
		h.Run("dpkg --purge telnetsd; test -s /etc/telnetsd/ca/ca.key")
		expect(t, "left behind", h.Run(`find /usr /etc -path /etc/telnetsd -prune -o \( -name '*telnetsd*' -o -name 'telnets*' -o -path /etc/pam.d/remote \) -print`), "")
	})
}

// checkExtras tries what the package holds besides the programs.
func checkExtras(t *testing.T, h *hosttest.Host) {
	t.Helper()
	expect(t, "dpkg --verify", h.Run("dpkg --verify telnetsd"), "")
	expect(t, "unsafe files", h.Run(`find $(dpkg -L telnetsd) -maxdepth 0 ! -type l \( ! -user root -o -perm /022 -o ! -perm -004 \)`), "")
	expect(t, "placeholders", h.Run(`zgrep -lE '@(S?BIN|LIBEXEC)DIR@' $(find $(dpkg -L telnetsd) -maxdepth 0 -type f) || true`), "")
	for _, page := range []string{"telnetsd", "telnetsctl", "telnets-pam", "telnetsd.hcl", "telnets", "telnets-web"} {
		expect(t, "warnings of man "+page, h.Run("LC_ALL=C.UTF-8 man --warnings "+page+" >/dev/null"), "")
	}
	expect(t, "units", h.Run("systemd-analyze verify telnetsd.socket telnetsd-renew.timer telnetsd-crl-fetch.timer"), "")
	h.Run("journalctl --list-catalog | grep telnetsd")

	for _, shell := range []string{
		"bash --rcfile /usr/share/bash-completion/bash_completion",
		"zsh -f",
	} {
		terminal := h.Spawn("TERM=xterm script -qc '" + shell + "' /dev/null")
		terminal.Send("autoload compinit && compinit -u; echo ready$((1+1))\n")
		terminal.Expect("ready2")
		terminal.Send("telnetsctl expl\t--anon\t--profile x\n")
		terminal.Expect("Refused: cert_missing")
		terminal.Send("telnets --vers\t\n")
		terminal.Expect("telnets 1.0.0")
	}
}

func TestDebLeavesAnotherRemoteFileAlone(t *testing.T) {
	only := deb(t, "1.0.0")
	hosttest.EachBare(t, func(t *testing.T, h *hosttest.Host) {
		h.WriteFile("only.deb", only, 0o644)
		h.Run("echo '# theirs' >/etc/pam.d/remote; dpkg -i only.deb; dpkg --purge telnetsd")
		expect(t, "/etc/pam.d/remote", h.Run("cat /etc/pam.d/remote"), "# theirs")
	})
}

// The hosts are Debian, so this shows the files and the scripts, not Fedora's PAM or SELinux.
func TestRPM(t *testing.T) {
	rpm := read(t, build(t, "rpm", "VERSION=1.0.0")+"/telnetsd-1.0.0*.rpm")
	hosttest.EachBare(t, func(t *testing.T, h *hosttest.Host) {
		h.WriteFile("only.rpm", rpm, 0o644)
		h.Run("rpm --install --nodeps --force-debian only.rpm")
		firstLogin(t, h)
		if service := h.Run("grep -v '^#' /etc/pam.d/telnets"); strings.Contains(service, "common-") {
			t.Errorf("the PAM file is Debian's:\n%s", service)
		}
		h.Run("rpm --reinstall --nodeps --force-debian only.rpm; systemctl is-active telnetsd.socket")
		h.Run("rpm --erase --force-debian telnetsd; ! systemctl is-active telnetsd.socket")
	})
}

func TestMakeInstall(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		firstLogin(t, h)
		expect(t, "program", h.Run("command -v telnetsd"), "/usr/local/sbin/telnetsd")
	})
}

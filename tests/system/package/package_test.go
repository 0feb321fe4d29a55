//go:build system

// Package packaging installs the product as an operator would.
package packaging

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// packages are built once, because each version links every program again.
var packages struct {
	sync.Once
	deb, laterDeb, rpm []byte
}

func build(t *testing.T) {
	t.Helper()
	packages.Do(func() {
		bin := t.TempDir()
		target := func(name, version, file string) []byte {
			cmd := exec.Command("make", "-C", kit.Root(t), name, "VERSION="+version, "BIN="+bin, "PACKAGE_WEB=")
			if output, err := cmd.CombinedOutput(); err != nil {
				t.Fatalf("make %s: %v\n%s", name, err, output)
			}
			paths, _ := filepath.Glob(filepath.Join(bin, file))
			if len(paths) != 1 {
				t.Fatalf("%s matches %v", file, paths)
			}
			data, err := os.ReadFile(paths[0])
			kit.Check(t, err)
			return data
		}
		packages.deb = target("deb", "1.0.0", "telnetsd_1.0.0_"+runtime.GOARCH+".deb")
		packages.rpm = target("rpm", "1.0.0", "telnetsd-1.0.0-1.*.rpm")
		packages.laterDeb = target("deb", "1.0.1", "telnetsd_1.0.1_"+runtime.GOARCH+".deb")
	})
	if packages.laterDeb == nil {
		t.Fatal("the packages did not build")
	}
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
	build(t)
	hosttest.EachBare(t, func(t *testing.T, h *hosttest.Host) {
		h.WriteFile("first.deb", packages.deb, 0o644)
		h.WriteFile("second.deb", packages.laterDeb, 0o644)
		h.Run("dpkg -i first.deb; ! systemctl is-active telnetsd.socket")
		session := firstLogin(t, h)
		checkExtras(t, h)

		const fingerprint = "cat /etc/pam.d/telnets /etc/telnetsd/telnetsd.hcl /etc/telnetsd/conf.d/* /etc/telnetsd/ca/ca.key | sha256sum"
		before := h.Run("echo '# edited' >>/etc/pam.d/telnets; " + fingerprint)
		if output := h.Run("dpkg -i second.deb"); strings.Contains(output, "check fails") {
			t.Errorf("the upgrade of a sound host says:\n%s", output)
		}
		expect(t, "version", h.Run("telnetsd --version"), "telnetsd 1.0.1")
		expect(t, "configuration", h.Run(fingerprint), before)
		expect(t, "session across the upgrade", session.Run("id -un"), "alice")
		expect(t, "session after the upgrade", h.Spawn("telnets --identity alice.pem localhost").Run("id -un"), "alice")
		expect(t, "sessions", h.Run("telnetsctl sessions | grep -c alice"), "2")

		h.Run("chmod 644 /etc/telnetsd/server.key")
		kit.Contains(t, h.Run("dpkg -i second.deb"), "run chmod 600", "telnetsctl check fails")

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
	expect(t, "conffiles", h.Run(`dpkg-query -Wf '${Conffiles}' telnetsd | cut -d' ' -f2 | sort | xargs`),
		"/etc/fail2ban/filter.d/telnetsd.conf /etc/needrestart/conf.d/telnetsd.conf "+
			"/etc/pam.d/telnets /etc/xinetd.d/telnetsd")
	expect(t, "unsafe files", h.Run(`find $(dpkg -L telnetsd) -maxdepth 0 ! -type l \( ! -user root -o -perm /022 -o ! -perm -004 \)`), "")
	expect(t, "placeholders", h.Run(`zgrep -lE '@(S?BIN|LIBEXEC|SYSCONF)DIR@' $(find $(dpkg -L telnetsd) -maxdepth 0 -type f) || true`), "")
	for _, page := range []string{
		"telnetsd", "telnetsctl", "telnets-pam", "telnets-pkcs11", "telnetsd.hcl", "telnets", "telnets-web",
	} {
		expect(t, "warnings of man "+page, h.Run("LC_ALL=C.UTF-8 man --warnings "+page+" >/dev/null"), "")
	}
	// systemd 252 has no limit on polling, and ignores the key that lifts it.
	expect(t, "units", h.Run(`systemd-analyze verify telnetsd.socket telnetsd-renew.timer telnetsd-crl-fetch.timer >said 2>&1
		if systemctl --version | grep -q '^systemd 252 '; then sed -i /PollLimitIntervalSec/d said; fi; cat said`), "")
	h.Run("journalctl --list-catalog | grep telnetsd")

	for _, shell := range []string{
		"bash --rcfile /usr/share/bash-completion/bash_completion",
		"zsh -f",
	} {
		terminal := h.Spawn("env TERM=xterm script -qc '" + shell + "' /dev/null")
		terminal.Send("autoload compinit && compinit -u; echo ready$((1+1))\n")
		terminal.Expect("ready2")
		terminal.Send("telnetsctl expl\t--anon\t--profile x\n")
		terminal.Expect("Refused: cert_missing")
		terminal.Send("telnets --vers\t\n")
		terminal.Expect("telnets 1.0.0")
	}
}

func TestDebLeavesAnotherRemoteFileAlone(t *testing.T) {
	build(t)
	hosttest.EachBare(t, func(t *testing.T, h *hosttest.Host) {
		h.WriteFile("only.deb", packages.deb, 0o644)
		h.Run("echo '# theirs' >/etc/pam.d/remote; dpkg -i only.deb; dpkg --purge telnetsd")
		expect(t, "/etc/pam.d/remote", h.Run("cat /etc/pam.d/remote"), "# theirs")
	})
}

// The hosts are Debian, so this shows the files and the scripts, not Fedora's PAM or SELinux.
func TestRPM(t *testing.T) {
	build(t)
	hosttest.EachBare(t, func(t *testing.T, h *hosttest.Host) {
		h.WriteFile("only.rpm", packages.rpm, 0o644)
		h.Run("rpm --install --nodeps only.rpm")
		firstLogin(t, h)
		if service := h.Run("grep -v '^#' /etc/pam.d/telnets"); strings.Contains(service, "common-") {
			t.Errorf("the PAM file is Debian's:\n%s", service)
		}
		kit.Contains(t, h.Run("rpm --query --requires telnetsd"),
			"libc.so.6(GLIBC_2.", "libpam.so.0()(64bit)", "util-linux", "/bin/sh", "/usr/sbin/useradd")
		h.Run("chmod 644 /etc/telnetsd/server.key")
		upgrade := h.Run("rpm --reinstall --nodeps only.rpm; systemctl is-active telnetsd.socket")
		kit.Contains(t, upgrade, "run chmod 600")
		h.Run("rpm --erase telnetsd; ! systemctl is-active telnetsd.socket")
	})
}

func TestMakeInstall(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		firstLogin(t, h)
		expect(t, "program", h.Run("command -v telnetsd"), "/usr/local/sbin/telnetsd")
	})
}

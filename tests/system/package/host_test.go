//go:build system

package packaging

import (
	"os/exec"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestOnOtherHosts(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", password)
		h.Configure(kit.Config{Policy: hosttest.Rule("alice")})
		t.Run("needrestart", func(t *testing.T) { needrestartKeepsSessions(t, h.For(t)) })
		t.Run("an address that comes up later", func(t *testing.T) { lateAddress(t, h.For(t)) })
		t.Run("a container's first process", func(t *testing.T) { firstProcess(t, h.For(t)) })
		t.Run("PAM families", func(t *testing.T) { pamFamilies(t, h.For(t)) })
	})
}

const password = "correct horse 7"

func needrestartKeepsSessions(t *testing.T, h *hosttest.Host) {
	const upgrade = "cd /usr/local/sbin; cp telnetsd telnetsd~; mv telnetsd~ telnetsd; "
	survive := func(unit string) {
		shell := h.Dial(h.CA.Client("alice"))
		defer shell.Close()
		shell.Run("true")
		output := h.Run(upgrade + "DEBIAN_FRONTEND=noninteractive needrestart -l -r a")
		_, deferred, _ := strings.Cut(output, "being deferred")
		kit.Contains(t, deferred, unit)
		kit.Equal(t, shell.Run("id -un"), "alice")
	}
	h.Run("systemctl start telnetsd.socket")
	survive("telnetsd@")
	h.Run("systemctl stop telnetsd.socket")

	// An xinetd that does not serve us is restarted as usual.
	h.Run("systemctl start xinetd")
	// Its unit counts as started before the program runs, and a file replaced by then is no upgrade.
	h.Until("journalctl -t xinetd | grep 'Started working'")
	h.Run("cd /usr/sbin; cp xinetd xinetd~; mv xinetd~ xinetd")
	restarted, _, _ := strings.Cut(h.Run("DEBIAN_FRONTEND=noninteractive needrestart -l -r a"), "being deferred")
	kit.Contains(t, restarted, "xinetd")
	h.StartXinetd()
	survive("xinetd")
	h.Run("systemctl stop xinetd")
}

func lateAddress(t *testing.T, h *hosttest.Host) {
	const dropIn = "/etc/systemd/system/telnetsd.socket.d/address.conf"
	const settings = "[Socket]\nListenStream=\nListenStream=192.0.2.7:2992\nListenStream=[2001:db8::7]:2992\n"
	h.WriteFile(dropIn, []byte(settings), 0o644)
	defer h.Run("systemctl stop telnetsd.socket; rm " + dropIn + "; systemctl daemon-reload")
	h.Run("systemctl daemon-reload; systemctl start telnetsd.socket")
	h.Run("ip address add 192.0.2.7/32 dev lo; ip address add 2001:db8::7/128 dev lo nodad")
	for _, address := range []string{"192.0.2.7:2992", "[2001:db8::7]:2992"} {
		shell := h.Client(h.CA.Client("alice")).Open(t, h.DialTCP("", address))
		kit.Equal(t, shell.Run("id -un"), "alice")
		shell.Close()
	}
}

func firstProcess(t *testing.T, h *hosttest.Host) {
	h.Run("systemd-run --quiet --unit=container unshare --pid --fork --mount-proc telnetsd --listen " +
		hosttest.Address)
	h.Until("ss -Hltn sport = :992 | grep .")
	shell := h.Dial(h.CA.Client("alice"))
	kit.Equal(t, shell.Run("cat /proc/1/comm"), "telnetsd")
	shell.Run("for i in $(seq 20); do (sleep 1000 &); done")
	kit.Eventually(t, "the listener to adopt them", func() bool { return shell.Run("pgrep -cx -P 1 sleep") == "20" })
	shell.Run("kill $(pgrep -x -P 1 sleep)")
	kit.Eventually(t, "the orphans to be reaped", func() bool { return shell.Run("pgrep -cx sleep") == "0" })

	h.Run("systemctl stop container")
	kit.Equal(t, h.Story(shell).Event("close").Reason, "shutdown")
}

// pamFamilies gives the host each family's names for the shared stacks, with
// Debian's modules in them and without @include, and installs there.
func pamFamilies(t *testing.T, h *hosttest.Host) {
	archive, err := exec.Command("tar", "-c", "-C", kit.Root(t), "units", "docs/man").Output()
	kit.Check(t, err)
	h.WriteFile("checkout.tar", archive, 0o600)
	install := exec.Command("make", "--dry-run", "--silent", "--old-file=build", "BIN=bin", "install")
	install.Dir = kit.Root(t)
	recipe, err := install.Output()
	kit.Check(t, err)
	h.Run(`tar -xf checkout.tar; mkdir bin; cp /usr/local/*bin/telnets* bin
		cd /etc/pam.d
		for type in auth account password session; do mv common-$type base-$type; done
		sed -i -E 's/^@include common-(auth|account|password|session)$/\1 include base-\1/; /^@include/d' \
			* /usr/lib/pam.d/*
		cp -a /etc/pam.d /root/pam.d
		echo 'alice - nofile 555' >/etc/security/limits.d/alice.conf`)
	h.Serve(kit.Config{Policy: hosttest.Rule("alice", `password = "pam"`) +
		`profile "shell" { command = ["/bin/sh", "-c", "echo $(id -un) has $(ulimit -n) files"] }`})

	const (
		limits = "echo session required pam_limits.so"
		common = "for type in auth account password session; do cp base-$type common-$type; done; " +
			limits + " >>common-session"
		shared    = "{ cat base-*; " + limits + "; } >"
		postlogin = "; touch postlogin-auth postlogin-account postlogin-password postlogin-session"
	)
	for _, family := range []struct{ name, stacks, includes string }{
		{"Red Hat", shared + "password-auth; echo session optional pam_umask.so >postlogin", "password-auth"},
		{"Arch", shared + "system-remote-login", "system-remote-login"},
		{"older SUSE", common, "common-session"},
		{"newer SUSE", common + postlogin, "postlogin-session"},
		{"another", "", "include login"},
	} {
		t.Run(family.name, func(t *testing.T) {
			h := h.For(t)
			h.Run("rm -r /etc/pam.d; cp -a pam.d /etc; cd /etc/pam.d; rm telnets\n" + family.stacks)
			h.Run(string(recipe))
			service := h.Run("! grep '^@include' /etc/pam.d/telnets && cat /etc/pam.d/telnets")
			kit.Contains(t, service, family.includes)
			h.Run("telnetsctl check")

			session := h.Dial(h.CA.Client("alice"))
			session.Expect("Password: ")
			session.Send(password + "\r")
			kit.Contains(t, session.ExpectClose(), "alice has 555 files")
		})
	}
}

//go:build system

package packaging

import (
	"os/exec"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// otherService is an entry of xinetd's that a removal must leave at work.
const otherService = `service other
{
	type        = UNLISTED
	port        = 2993
	socket_type = stream
	wait        = no
	user        = nobody
	server      = /bin/cat
}
`

func TestRemovalUnderXinetdClosesThePort(t *testing.T) {
	build(t)
	checkout, err := exec.Command("tar", "-c", "-C", kit.Root(t), "units", "docs/man").Output()
	kit.Check(t, err)
	hosttest.EachBare(t, func(t *testing.T, h *hosttest.Host) {
		h.WriteFile("checkout.tar", checkout, 0o600)
		h.WriteFile("only.deb", packages.deb, 0o644)
		h.WriteFile("only.rpm", packages.rpm, 0o644)
		h.WriteFile("/etc/xinetd.d/other", []byte(otherService), 0o644)
		h.AddUser("alice", "")
		h.Run(`tar -xf checkout.tar; dpkg -i only.deb; mkdir bin; cp /usr/*bin/telnets* bin
			telnetsctl init --host localhost; telnetsctl issue alice; systemctl start xinetd`)

		const xinetdPID = "pgrep -ox xinetd"
		before := h.Until(xinetdPID)
		h.Run("dpkg --remove telnetsd")
		expect(t, "an xinetd that did not serve the package", h.Run(xinetdPID), before)

		for _, way := range []struct{ name, install, remove string }{
			{"deb", "dpkg -i only.deb", "dpkg --remove telnetsd"},
			{"rpm", "dpkg --purge telnetsd; rpm --install --nodeps only.rpm", "rpm --erase telnetsd"},
			{"make", recipe(t, "install"), recipe(t, "uninstall")},
		} {
			h.Run(way.install)
			h.StartXinetd()
			session := h.Spawn("bin/telnets --identity alice.pem localhost")
			expect(t, way.name+": account", session.Run("id -un"), "alice")
			h.Run(way.remove)
			h.Until("ss -Hltn sport = :2993 | grep .")
			expect(t, way.name+": listeners", h.Run("ss -Hltn sport = :992"), "")
			expect(t, way.name+": session across the removal", session.Run("id -un"), "alice")
			expect(t, way.name+": overrides", h.Run("find /run/systemd/system -path '*xinetd*'"), "")
			session.Send("exit\r")
			session.ExpectClose()
		}
	})
}

// recipe returns the commands that make would run for a target, since a host has no make.
func recipe(t *testing.T, target string) string {
	cmd := exec.Command("make", "--dry-run", "--silent", "--old-file=build",
		"BIN=bin", "PREFIX=/usr/local", "DESTDIR=", target)
	cmd.Dir = kit.Root(t)
	script, err := cmd.Output()
	kit.Check(t, err)
	return string(script)
}

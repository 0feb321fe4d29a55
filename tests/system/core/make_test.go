//go:build system

package core_test

import (
	"os/exec"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// A host has neither Go nor make, so it gets a built checkout in root's home,
// and the recipes that make would run there.
func copyCheckout(t *testing.T, h *hosttest.Host) {
	archive, err := exec.Command("tar", "-c", "-C", kit.Root(t), "units", "pam", "docs/man", "cmd/try.sh").Output()
	kit.Check(t, err)
	h.WriteFile("checkout.tar", archive, 0o600)
	h.Run("tar -xf checkout.tar")
	for _, program := range []string{"telnetsd", "telnetsctl", "telnets"} {
		h.CopyIn(kit.Build(t, program), "bin/"+program)
	}
}

func recipe(t *testing.T, target string) string {
	cmd := exec.Command("make", "--dry-run", "--silent", "--old-file=build", "MAKE=true", "BIN=bin", "PREFIX=/usr/local", "DESTDIR=", target)
	cmd.Dir = kit.Root(t)
	script, err := cmd.Output()
	kit.Check(t, err)
	return string(script)
}

func TestMakeRunAsRoot(t *testing.T) {
	hosttest.EachBare(t, func(t *testing.T, h *hosttest.Host) {
		copyCheckout(t, h)
		output := h.Run(`mkdir scratch; export TMPDIR=$PWD/scratch
			echo 'echo "I am $(id -un) on $(tty)"' | (` + recipe(t, "run") + ")")
		kit.Contains(t, output, "I am root on /dev/pts/")
		expectEqual(t, "files left", h.Run("ls -A scratch; ls -d /run/telnetsd /etc/telnetsd 2>/dev/null || true"), "")
		expectEqual(t, "processes left", h.Run("pgrep -a telnets || pgrep -ax login || true"), "")
	})
}

func TestMakeInstallAndUninstallOnARunningSystem(t *testing.T) {
	hosttest.EachBare(t, func(t *testing.T, h *hosttest.Host) {
		copyCheckout(t, h)
		h.AddUser("alice", "")
		h.Run(recipe(t, "install"))
		h.Run("id _telnetsd; telnetsctl init --host localhost; telnetsctl issue alice; systemctl enable --now telnetsd.socket")
		shell := h.Spawn("telnets --identity alice.pem localhost")
		expectEqual(t, "id", shell.Run("id -un"), "alice")

		h.Run(recipe(t, "install"))
		expectEqual(t, "id after installing again", shell.Run("id -un"), "alice")
		shell.Send("exit\r")
		shell.ExpectClose()

		h.Run(recipe(t, "uninstall"))
		expectEqual(t, "left after uninstall", h.Run(`find /usr/local /etc/systemd /etc/pam.d /etc/xinetd.d -name '*telnets*'
			systemctl list-units --plain --no-legend 'telnetsd*.socket' 'telnetsd*.timer'; ss -Hltn`), "")
		h.Run("test -s /etc/telnetsd/telnetsd.hcl")
	})
}

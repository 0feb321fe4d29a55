//go:build system

package hosttest_test

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"telnetsd/tests/host"
	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/proc"
)

func TestHostIsCleanAndApart(t *testing.T) {
	hosttest.EachBare(t, func(t *testing.T, h *hosttest.Host) {
		if state := h.Run("systemctl is-system-running || systemctl --failed"); state != "running" {
			t.Errorf("the system is %s", state)
		}
		if listeners := h.Run("ss -Hltn"); listeners != "" {
			t.Errorf("services listen before any test asked:\n%s", listeners)
		}
		h.Run("test -x " + host.TelnetdSSL + "; test -x " + host.Inetd)

		h.AddUser("only-in-the-test-host", "secret")
		if exec.Command("id", "only-in-the-test-host").Run() == nil {
			t.Error("the account exists outside the host")
		}
		if got := h.RunAs("only-in-the-test-host", "pwd"); got != "/home/only-in-the-test-host" {
			t.Errorf("commands run in %s", got)
		}

		h.Spawn("socat TCP-LISTEN:7000 'SYSTEM:echo $SOCAT_PEERADDR'")
		h.Until("ss -Hltn | grep :7000")
		peer := kit.NewSession(t, h.DialTCP("127.0.0.9", "127.0.0.1:7000")).ExpectClose()
		if !net.ParseIP(strings.Trim(peer, "[]\n")).Equal(net.IPv4(127, 0, 0, 9)) {
			t.Errorf("the host saw the peer %q", peer)
		}
	})
}

func TestHostGoesWithAKilledTest(t *testing.T) {
	if os.Getenv("HOST_TEST_VICTIM") != "" {
		h := hosttest.Boot(t, host.Debian12)
		fmt.Printf("booted in %s\n", h.Run("readlink /proc/1/ns/pid"))
		h.Run("sleep infinity")
	}
	hosttest.Boot(t, host.Debian12) // skips or builds the image, on the victim's behalf
	cmd := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), "HOST_TEST_VICTIM=1")
	victim := kit.Spawn(t, cmd)
	namespace := victim.ExpectMatch(`booted in (\S+)\n`)[1]
	inside := func(p proc.Process) bool {
		link, _ := os.Readlink(proc.Local.Path(p.PID, "ns/pid"))
		return link == namespace
	}
	if len(proc.Local.List(inside)) == 0 {
		t.Fatal("the host has no processes")
	}
	victim.Signal(syscall.SIGKILL)
	kit.Eventually(t, "the host's processes to end", func() bool { return len(proc.Local.List(inside)) == 0 })
}

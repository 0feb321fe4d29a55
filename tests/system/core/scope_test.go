//go:build system

package core_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestMonitorJoinsNoCgroupButItsOwn(t *testing.T) {
	const own = "/system.slice/server.service"
	write := regexp.MustCompile(`write\(\d+<(\S+)/cgroup.procs>`)
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.Configure(kit.Config{Policy: hosttest.Rule("alice")})
		h.Run("mkdir /sys/fs/cgroup/other")
		for _, c := range []struct{ name, setUp, written string }{
			{"as it is", "true", "/sys/fs/cgroup" + own},
			{"another cgroup under its name", "mount --bind /sys/fs/cgroup/other /sys/fs/cgroup" + own, ""},
			{"a cgroup that a user controls", "chown alice /sys/fs/cgroup" + own, ""},
			{"no cgroups", "mount -t tmpfs none /sys/fs/cgroup", ""},
			{"no logind", "rm -r /run/systemd/seats", ""},
		} {
			t.Run(c.name, func(t *testing.T) {
				h := h.For(t)
				h.Run(fmt.Sprintf(`systemd-run --quiet --collect --unit=server unshare --mount sh -ec \
					'%s; exec strace -f -y -e trace=write -o /root/trace telnetsd --listen %s'`, c.setUp, hosttest.Address))
				defer h.Run("systemctl stop server")
				h.Until("ss -Hltn sport = :992 | grep .")

				shell := h.Dial(h.CA.Client("alice"))
				expectEqual(t, "id", shell.Run("id -un"), "alice")
				cgroup := h.Run(fmt.Sprintf("grep ^0:: /proc/%d/cgroup", h.Connection(shell).Monitor))
				expectEqual(t, "the monitor's cgroup", cgroup, "0::"+own)
				shell.Close()
				h.Story(shell).Event("close")

				var written []string
				for _, match := range write.FindAllStringSubmatch(h.Run("cat /root/trace"), -1) {
					written = append(written, match[1])
				}
				expectEqual(t, "the cgroups written to", strings.Join(written, " "), c.written)
			})
		}
	})
}

//go:build system

package session_test

import (
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// findings covers what check says of states in which no login can be tried here,
// or in which too many succeed.
func findings(t *testing.T, h *hosttest.Host) {
	for _, c := range []struct{ policy, damage, want string }{
		{`deny_accounts = ["alcie"]`, "", "warning: deny_accounts names alcie, which denies nobody"},
		{"rule \"mail\" {\ncommon_name = [\"*\"]\naccount_from = \"email_user\"\n}", "", `warning: rule "mail"`},
		{"", "mount -t tmpfs none /sys/fs; mkdir /sys/fs/selinux; echo 1 >/sys/fs/selinux/enforce",
			"error: SELinux is enforcing"},
	} {
		configure(h, hosttest.Rule("alice")+c.policy)
		// The mounts end with the script.
		kit.Contains(t, h.Run("unshare --mount sh -c '"+c.damage+"\ntelnetsctl check' || true"), c.want)
	}
	permissive := h.Run("unshare --mount sh -ec 'mount -t tmpfs none /sys/fs; mkdir /sys/fs/selinux\n" +
		"echo 0 >/sys/fs/selinux/enforce; telnetsctl check'")
	kit.Equal(t, strings.Contains(permissive, "SELinux"), false)

	h.Run("systemctl stop telnetsd.socket")
	kit.Contains(t, h.Run("telnetsctl check"), "telnetsd.socket is inactive", "systemctl enable --now telnetsd.socket")
	h.Run("systemctl enable --now telnetsd.socket")
	expectShell(t, h, h.CA.Client("alice"))
}

//go:build system

package core_test

import (
	"testing"

	"telnetsd/tests/host"
	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// muslGetent behaves as Alpine's does: it has no options, and stops at the first key that is unknown.
const muslGetent = `#!/bin/sh
database=$1
case $database in passwd | group) shift ;; *) exit 1 ;; esac
for key; do grep -e "^$key:" "/etc/$database" || exit 2; done
`

func TestAHostWithOnlyMuslsTools(t *testing.T) {
	h := hosttest.Boot(t, host.Debian13)
	kit.Check(t, h.Install())
	h.AddUser("alice", "")
	h.WriteFile("/usr/bin/getent", []byte(muslGetent), 0o755)
	h.WriteFile("/etc/nsswitch.conf", []byte("hosts: files dns\n"), 0o644)
	h.Serve(kit.Config{Policy: hosttest.Rule("alice") + `deny_accounts = ["bin", "absent"]`})
	kit.Equal(t, h.Dial(h.CA.Client("alice")).Run("id -un"), "alice")
	h.Run("telnetsctl check")

	h.Configure(kit.Config{Policy: hosttest.Rule("alice", `groups = ["alice"]`)})
	kit.Contains(t, h.Run("! telnetsctl check"), "as musl's cannot", "list the accounts instead")
}

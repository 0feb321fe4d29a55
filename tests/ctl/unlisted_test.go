package ctl

import (
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"telnetsd/tests/kit"
)

func TestEachCommandSaysThatASessionIsNotListed(t *testing.T) {
	t.Parallel()
	dir, account := kit.NewDir(t), kit.Account().Name
	ctl(t, dir, "init")
	ctl(t, dir, "issue", account)
	dir.Write("conf.d/state.hcl", []byte(`state_dir = "`+dir.Mkdir("state")+`"`))
	_, address := listen(t, dir)
	client := kit.Spawn(t, dir.Command(kit.Build(t, "telnets"), address, "--identity", account+".pem"))
	kit.Equal(t, client.Run("id -un"), account)
	sessions := openSessions(t, dir)

	// The session's files are lost, and it can make no new ones, as on a full disk.
	kit.Check(t, os.Chmod(dir.Mkdir("state/closed"), 0o500))
	kit.Check(t, unix.Renameat2(unix.AT_FDCWD, dir.Path("state/closed"), unix.AT_FDCWD, dir.Path("state/connections"),
		unix.RENAME_EXCHANGE))
	kit.Check(t, os.RemoveAll(dir.Path("state/closed")))
	run := func(line string) string {
		output, _ := dir.Command(kit.Build(t, "telnetsctl"), strings.Fields(line+" --dir .")...).CombinedOutput()
		return string(output)
	}
	const warning = "the list of sessions may be incomplete"
	kit.Eventually(t, "sessions warns", func() bool { return strings.Contains(run("sessions"), warning) })
	resume := stopMonitors(t, sessions) // Otherwise the session may end itself before revoke looks for it.
	for _, line := range []string{"kill 0123456789abcdef", "revoke " + account} {
		kit.Contains(t, run(line), warning)
	}
	resume()
	client.Expect("access has been revoked")
}

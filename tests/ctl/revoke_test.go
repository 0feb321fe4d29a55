package ctl

import (
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"telnetsd/tests/kit"
)

// issuedSession logs in with a certificate of the built-in CA.
func issuedSession(t *testing.T) (dir *kit.Dir, client *kit.Program) {
	dir, account := kit.NewDir(t), kit.Account().Name
	ctl(t, dir, "init")
	ctl(t, dir, "issue", account)
	server := kit.Spawn(t, dir.Command(kit.Build(t, "telnetsd"), "--config", kit.ConfigFile, "--listen", "127.0.0.1:0"))
	address := server.ExpectMatch(`listening on (\S+)\n`)[1]
	client = kit.Spawn(t, dir.Command(kit.Build(t, "telnets"), address, "--identity", account+".pem"))
	kit.Equal(t, client.Run("id -un"), account)
	return dir, client
}

// openSession is part of what "sessions --json" says of a session.
type openSession struct {
	Connection string
	PID        int // the monitor's
}

func openSessions(t *testing.T, dir *kit.Dir) []openSession {
	t.Helper()
	return decode[[]openSession](t, ctl(t, dir, "sessions", "--json"))
}

// stopMonitors stops the monitors of the sessions, and with them the watcher, until resume is called.
func stopMonitors(t *testing.T, sessions []openSession) (resume func()) {
	t.Helper()
	resume = sync.OnceFunc(func() {
		for _, session := range sessions {
			kit.Check(t, syscall.Kill(session.PID, syscall.SIGCONT))
		}
	})
	t.Cleanup(resume)
	for _, session := range sessions {
		kit.Check(t, syscall.Kill(session.PID, syscall.SIGSTOP))
	}
	return resume
}

// revokeBeforeTheWatcher is ctl for a revocation that ends every session. The watcher is held back until revoke
// has written to each monitor's pipe, since a session that it ended sooner would be missing from revoke's count.
func revokeBeforeTheWatcher(t *testing.T, dir *kit.Dir, args ...string) string {
	t.Helper()
	sessions := openSessions(t, dir)
	resume := stopMonitors(t, sessions)
	var output strings.Builder
	cmd := dir.Command(kit.Build(t, "telnetsctl"), append([]string{"revoke", "--dir", "."}, args...)...)
	cmd.Stdout = &output
	revoke := kit.StartProcess(t, cmd)
	for _, session := range sessions {
		pipe, err := unix.Open(dir.Path("telnetsd/connections/"+session.Connection+".pipe"), unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		kit.Check(t, err)
		t.Cleanup(func() { _ = unix.Close(pipe) })
		kit.Eventually(t, "revoke to tell the monitor", func() bool {
			unread, _ := unix.IoctlGetInt(pipe, unix.TIOCINQ)
			return unread > 0 || revoke.Exited()
		})
	}
	resume()
	kit.Equal(t, revoke.Wait(), 0)
	return output.String()
}

func TestRevokeEndsTheSessionWhateverTheRulesAre(t *testing.T) {
	t.Parallel()
	for name, rules := range map[string]string{"commented out": "# rule\n", "broken": "rule {"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir, client := issuedSession(t)
			dir.Write("conf.d/"+kit.Account().Name+".hcl", []byte(rules))
			result := decode[struct {
				Ended int `json:"sessions_ended"`
				Left  int `json:"sessions_left"`
			}](t, revokeBeforeTheWatcher(t, dir, kit.Account().Name, "--json"))
			kit.Equal(t, result.Ended, 1)
			kit.Equal(t, result.Left, 0)
			client.Expect("access has been revoked")
		})
	}
}

func TestRevokeFailsIfASessionIsLeft(t *testing.T) {
	t.Parallel()
	dir, client := issuedSession(t)
	resume := stopMonitors(t, openSessions(t, dir))

	revoke := dir.Command(kit.Build(t, "telnetsctl"), "revoke", kit.Account().Name, "--dir", ".")
	output, _ := revoke.CombinedOutput()
	kit.Equal(t, revoke.ProcessState.ExitCode(), 1)
	kit.Contains(t, string(output), "the CRL is written, but 1 session did not end")
	resume()
	client.Expect("access has been revoked")
}

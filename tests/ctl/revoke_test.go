package ctl

import (
	"syscall"
	"testing"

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
			}](t, ctl(t, dir, "revoke", kit.Account().Name, "--json"))
			kit.Equal(t, result.Ended, 1)
			kit.Equal(t, result.Left, 0)
			client.Expect("access has been revoked")
		})
	}
}

func TestRevokeFailsIfASessionIsLeft(t *testing.T) {
	t.Parallel()
	dir, client := issuedSession(t)
	monitor := decode[[]struct{ PID int }](t, ctl(t, dir, "sessions", "--json"))[0].PID
	kit.Check(t, syscall.Kill(monitor, syscall.SIGSTOP))
	resume := func() { _ = syscall.Kill(monitor, syscall.SIGCONT) } // it may have ended
	defer resume()

	revoke := dir.Command(kit.Build(t, "telnetsctl"), "revoke", kit.Account().Name, "--dir", ".")
	output, _ := revoke.CombinedOutput()
	kit.Equal(t, revoke.ProcessState.ExitCode(), 1)
	kit.Contains(t, string(output), "the CRL is written, but 1 session did not end")
	resume()
	client.Expect("access has been revoked")
}

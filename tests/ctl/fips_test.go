package ctl

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

func TestFIPSModeHoldsInEveryProcess(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"on", "only"} {
		dir, account := kit.NewDir(t), kit.Account().Name
		inMode := func(program string, args ...string) *exec.Cmd {
			cmd := dir.Command(kit.Build(t, program), args...)
			cmd.Env = append(cmd.Env, "GODEBUG=fips140="+mode)
			return cmd
		}
		kit.Check(t, inMode("telnetsctl", "init", "--dir", ".", "--key-type", "p256").Run())
		if mode == "only" {
			index := dir.Read("ca/index.json")
			output, _ := inMode("telnetsctl", "issue", "--dir", ".", "--p12", account).CombinedOutput()
			kit.Contains(t, string(output), "fips140=only forbids")
			kit.Equal(t, dir.Read("ca/index.json"), index)
			_, err := os.Stat(dir.Path(account + ".p12"))
			kit.Equal(t, os.IsNotExist(err), true)
		}
		kit.Check(t, inMode("telnetsctl", "issue", "--dir", ".", account).Run())
		server := kit.Spawn(t, inMode("telnetsd", "--config", kit.ConfigFile, "--listen", "127.0.0.1:0"))
		address := server.ExpectMatch(`listening on (\S+)\n`)[1]
		kit.Equal(t, kit.Spawn(t, inMode("telnets", address, "--identity", account+".pem")).Run("id -un"), account)

		output, _ := dir.Command(needProgram(t, "openssl"), "s_client", "-connect", address, "-cert", account+".pem",
			"-ciphersuites", "TLS_CHACHA20_POLY1305_SHA256").CombinedOutput()
		kit.Equal(t, strings.Contains(string(output), "Cipher is TLS_CHACHA20"), false)
		server.Expect("close tls_algorithm")
	}
}

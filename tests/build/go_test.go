package build_test

import (
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

// The kit builds without cgo. The go command, left alone, uses it wherever there is a C compiler.
func TestGoInstallGivesAConfinedServer(t *testing.T) {
	site := kit.NewSite(t, kit.Config{Policy: kit.Rule("alice")})
	bin := kit.KeptFolder(t, "gobin")
	install := exec.Command("go", "install", "-trimpath", "-ldflags=-w", "./cmd/telnetsd", "./tests/threads")
	install.Dir, install.Env = kit.Root(t), append(os.Environ(), "GOBIN="+bin)
	if output, err := install.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	kit.Check(t, os.Chmod(bin+"/telnetsd", 0o755))
	kit.Check(t, os.Chmod(bin+"/threads", 0o755))
	run := func(command string) string {
		output, err := exec.Command("sh", "-c", command).Output()
		kit.Check(t, err)
		return strings.TrimSpace(string(output))
	}

	conn, monitor := kit.Inetd(t, site.Command(bin+"/telnetsd", "--config", site.Path(kit.ConfigFile)))
	shell := site.Client(site.CA.Client("alice")).Open(t, conn)
	kit.Equal(t, shell.Run("id -un"), kit.Account().Name)
	kit.ExpectConfined(t, run, strconv.Itoa(kit.Gateway(t, monitor.PID)), kit.Account().UID)

	threads := kit.Spawn(t, site.Command(bin+"/threads"))
	threads.Expect("ready")
	kit.ExpectConfined(t, run, strconv.Itoa(threads.PID), kit.Account().UID)
}

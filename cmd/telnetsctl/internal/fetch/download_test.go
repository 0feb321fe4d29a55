package fetch

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

// The test runs itself again, since confinement is for good.
func TestDownloaderCannotReadItsOwnersKey(t *testing.T) {
	const variable = "CONFINED_TEST_KEY"
	if key := os.Getenv(variable); key != "" {
		if _, err := confineDownloader(); err != nil {
			t.Fatal(err)
		}
		if _, err := os.ReadFile(key); !errors.Is(err, fs.ErrPermission) || os.Geteuid() == 0 {
			t.Errorf("as uid %d, reading the key gave %v", os.Geteuid(), err)
		}
		return
	}
	_, _, errno := unix.Syscall(unix.SYS_LANDLOCK_CREATE_RULESET, 0, 0, unix.LANDLOCK_CREATE_RULESET_VERSION)
	if errno != 0 && os.Geteuid() != 0 {
		t.Skip("this kernel has no Landlock")
	}
	key := filepath.Join(t.TempDir(), "ca.key")
	if err := os.WriteFile(key, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	child := exec.Command("/proc/self/exe", "-test.run=^"+t.Name()+"$")
	child.Env = []string{variable + "=" + key}
	if output, err := child.CombinedOutput(); err != nil {
		t.Errorf("%v:\n%s", err, output)
	}
}

func TestDownloaderGetsNoSecretFromTheEnvironment(t *testing.T) {
	t.Setenv("VAULT_TOKEN", "secret")
	t.Setenv("no_proxy", "pki.test")
	passed := downloaderEnvironment()
	if slices.Contains(passed, "VAULT_TOKEN=secret") || !slices.Contains(passed, "no_proxy=pki.test") {
		t.Error("the downloader must get the proxy's settings, and not the token")
	}
}

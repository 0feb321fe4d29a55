// Package build_test runs the Makefile's targets as a user would.
package build_test

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/proc"
)

// binFolder returns an argument for make that takes the place of bin/ in the tree,
// which the tests leave alone. A program holds its PREFIX, so each needs a name.
func binFolder(t *testing.T, name string) string { return "BIN=" + kit.KeptFolder(t, name) }

func makeCommand(t *testing.T, args ...string) *exec.Cmd {
	cmd := exec.Command("make", args...)
	cmd.Dir = kit.Root(t)
	cmd.Env = append(os.Environ(), "MAKEFLAGS=") // not those of `make test`
	return cmd
}

func runMake(t *testing.T, args ...string) string {
	t.Helper()
	output, err := makeCommand(t, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("make %q: %v\n%s", args, err, output)
	}
	return string(output)
}

func filesIn(t *testing.T, dir string) map[string]fs.FileMode {
	t.Helper()
	files := map[string]fs.FileMode{}
	kit.Check(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			files[strings.TrimPrefix(path, dir)] = info.Mode()
		}
		return err
	}))
	return files
}

func TestInstallHonoursDestdirAndPrefix(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0o077))
	stage := kit.NewDir(t)
	runMake(t, "install", "DESTDIR="+stage.Path(""), "PREFIX=/opt/t", binFolder(t, "opt"))

	files := filesIn(t, stage.Path(""))
	for path, want := range map[string]fs.FileMode{
		"/opt/t/sbin/telnetsd": 0o755, "/opt/t/sbin/telnetsctl": 0o755, "/opt/t/bin/telnets": 0o755,
		"/opt/t/lib/systemd/system/telnetsd.socket": 0o644, "/opt/t/share/man/man5/telnetsd.hcl.5": 0o644,
		"/etc/pam.d/telnets": 0o644, "/etc/pam.d/remote": 0o644,
	} {
		if files[path] != want {
			t.Errorf("%s has the mode %v, want %v", path, files[path], want)
		}
	}
	for _, path := range []string{"/opt/t/lib/systemd/system/telnetsd@.service", "/etc/xinetd.d/telnetsd"} {
		if !strings.Contains(stage.Read(path), "/opt/t/sbin/telnetsd\n") || strings.Contains(stage.Read(path), stage.Path("")) {
			t.Errorf("%s does not name the installed server:\n%s", path, stage.Read(path))
		}
	}

	runMake(t, "uninstall", "DESTDIR="+stage.Path(""), "PREFIX=/opt/t")
	if left := filesIn(t, stage.Path("")); len(left) > 0 {
		t.Errorf("uninstall leaves %v", left)
	}
}

func TestInstallAndUninstallKeepTheOperatorsFiles(t *testing.T) {
	const theirs = "auth include common-auth\n"
	stage := kit.NewDir(t)
	stage.Write("etc/pam.d/remote", []byte(theirs))
	for _, target := range []string{"install", "uninstall"} {
		output, err := runInstaller(t, target, stage)
		if err != nil {
			t.Fatalf("make %s: %v\n%s", target, err, output)
		}
		if got := stage.Read("etc/pam.d/remote"); got != theirs {
			t.Errorf("%s changed the file to %q", target, got)
		}
	}
}

func TestInstallWithoutRightsSuggestsSudo(t *testing.T) {
	if os.Geteuid() == 0 {
		t.Skip("root can write anywhere")
	}
	stage := t.TempDir()
	kit.Check(t, os.Chmod(stage, 0o500))
	output, err := makeCommand(t, "install", "DESTDIR="+stage, binFolder(t, "local")).CombinedOutput()
	if err == nil || !strings.Contains(string(output), "sudo make install") {
		t.Errorf("make ended with %v and said %q", err, output)
	}
}

func TestBuildWithoutPAMHeadersSaysWhatToInstall(t *testing.T) {
	empty := t.TempDir()
	output := runMake(t, "telnets-pam", "CC=false", "BIN="+empty)
	if !strings.Contains(output, "libpam0g-dev") || len(filesIn(t, empty)) > 0 {
		t.Errorf("make built %v and said %q", filesIn(t, empty), output)
	}
}

// makeRun prepares `make run` with its own temporary folder, and a check that
// it has cleaned up. Root gets only the recipe, as another account, which keeps
// the real login away from this machine; a system test covers root.
func makeRun(t *testing.T) (cmd *exec.Cmd, expectClean func()) {
	home := kit.NewDir(t)
	scratch := home.Mkdir("tmp")
	bin := kit.KeptFolder(t, "local")
	runMake(t, "telnetsd", "telnetsctl", "telnets", "BIN="+bin) // A cold build would outlast kit.Patience.
	cmd = makeCommand(t, "run", "BIN="+bin)
	if os.Geteuid() == 0 {
		kit.Check(t, exec.Command("chmod", "-R", "a+rX", bin).Run())
		script, err := os.ReadFile(filepath.Join(kit.Root(t), "cmd/try.sh"))
		kit.Check(t, err)
		cmd = home.Command("sh", home.Write("try.sh", script), bin)
	}
	cmd.Env = append(cmd.Env, "TMPDIR="+scratch, "SHELL=/bin/sh")
	return cmd, func() {
		t.Helper()
		kit.Eventually(t, "the server and the credentials to go", func() bool {
			entries, err := os.ReadDir(scratch)
			running := proc.Local.List(func(p proc.Process) bool { return strings.Contains(strings.Join(p.Args, " "), scratch) })
			return err == nil && len(entries) == 0 && len(running) == 0
		})
	}
}

func TestRunWithPipedInput(t *testing.T) {
	cmd, expectClean := makeRun(t)
	run := kit.Spawn(t, cmd)
	run.Send("echo \"I am $(id -un) from $REMOTEHOST on $(tty)\"\n")
	run.CloseInput()
	run.Expect("I am " + kit.Account().Name + " from 127.0.0.1 on /dev/pts/")
	if output := run.ExpectClose(); run.Wait() != 0 {
		t.Errorf("exit status %d after %q", run.Wait(), output)
	}
	expectClean()
}

func TestRunOnATerminal(t *testing.T) {
	cmd, expectClean := makeRun(t)
	run := kit.SpawnOnPTY(t, cmd)
	run.Expect("$ ")
	run.Send("sh -c 'echo sleep''ing; exec sleep 1000'\r")
	run.Expect("sleeping")
	run.Send("\x03") // for the remote program, not for make
	run.Expect("$ ")
	if got := run.Run("stty size"); got != "24 80" {
		t.Errorf("stty size gives %q", got)
	}
	run.Send("exit\r")
	if output := run.ExpectClose(); run.Wait() != 0 {
		t.Errorf("exit status %d after %q", run.Wait(), output)
	}
	expectClean()
}

func TestRunCleansUpWhenItsTerminalGoes(t *testing.T) {
	cmd, expectClean := makeRun(t)
	run := kit.SpawnOnPTY(t, cmd)
	run.Expect("$ ")
	run.Close()
	run.Wait()
	expectClean()
}

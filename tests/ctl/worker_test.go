package ctl

import (
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"telnetsd/tests/kit"
)

// issuedBundle returns a CA's folder with ann.p12, which has a password.
func issuedBundle(t *testing.T) *kit.Dir {
	dir := kit.NewDir(t)
	ctl(t, dir, "init")
	ctl(t, dir, "issue", "ann", "--p12", "--out", "ann.p12")
	return dir
}

func TestASignalAtAPromptGivesTheTerminalItsEchoBack(t *testing.T) {
	t.Parallel()
	revoke := kit.SpawnOnPTY(t, issuedBundle(t).Command(kit.Build(t, "telnetsctl"), "revoke", "ann.p12", "--dir", "."))
	revoke.Expect("Password for ann.p12: ")
	revoke.Signal(syscall.SIGTERM)
	kit.Equal(t, revoke.Wait(), 128+int(syscall.SIGTERM))
	kit.Equal(t, revoke.Termios().Lflag&unix.ECHO, unix.ECHO)
}

func TestAPasswordFileThatIsMissingIsNamed(t *testing.T) {
	t.Parallel()
	dir := issuedBundle(t)
	// The descriptors that the caller has not opened include the one for the worker's status.
	for _, file := range []string{"missing", "/dev/fd/4", "/dev/fd/5", "/dev/fd/6", "/dev/fd/7"} {
		revoke := kit.Spawn(t, dir.Command("sh", "-c", `exec "$@" 3<&- 4<&- 5<&- 6<&- 7<&-`, "sh",
			kit.Build(t, "telnetsctl"), "revoke", "ann.p12", "--password-file", file, "--dir", "."))
		kit.Equal(t, revoke.Wait(), 1)
		if file == "missing" {
			revoke.Expect("missing: no such file")
		}
	}
}

package ctl

import (
	"encoding/binary"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"telnetsd/tests/kit"
)

// accesses returns, in order, the names in the folder that were opened, and those that were "written" by a rename.
func accesses(t *testing.T, dir *kit.Dir, during func()) (names []string) {
	t.Helper()
	fd, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	kit.Check(t, err)
	defer unix.Close(fd)
	_, err = unix.InotifyAddWatch(fd, dir.Path(""), unix.IN_OPEN|unix.IN_MOVED_TO)
	kit.Check(t, err)
	during()
	events := make([]byte, 1<<20)
	n, err := unix.Read(fd, events)
	kit.Check(t, err)
	for events = events[:n]; len(events) > 0; {
		end := unix.SizeofInotifyEvent + binary.NativeEndian.Uint32(events[12:])
		name := unix.ByteSliceToString(events[unix.SizeofInotifyEvent:end])
		if binary.NativeEndian.Uint32(events[4:])&unix.IN_MOVED_TO != 0 {
			name = "written " + name
		}
		names, events = append(names, name), events[end:]
	}
	return names
}

func TestRevokeWritesTheCRLBeforeItOpensTheConfiguration(t *testing.T) {
	t.Parallel()
	dir := kit.NewDir(t)
	ctl(t, dir, "init")
	ctl(t, dir, "issue", "ann")
	names := accesses(t, dir, func() { ctl(t, dir, "revoke", "ann") })
	written := slices.Index(names, "written ca.crl")
	if written < 0 || slices.Index(names, kit.ConfigFile) < written {
		t.Errorf("the order was %q", names)
	}
}

func TestSessionsAndKillOpenNoCertificateCRLOrKey(t *testing.T) {
	t.Parallel()
	dir := kit.NewDir(t)
	ctl(t, dir, "init")
	names := accesses(t, dir, func() {
		ctl(t, dir, "sessions")
		output, _ := dir.Command(kit.Build(t, "telnetsctl"), "kill", "0123456789abcdef", "--dir", ".").CombinedOutput()
		kit.Contains(t, string(output), "no session")
	})
	isCAs := func(name string) bool { return strings.HasPrefix(name, "ca") || strings.HasPrefix(name, "server.") }
	if !slices.Contains(names, kit.ConfigFile) || slices.ContainsFunc(names, isCAs) {
		t.Errorf("they opened %q", names)
	}
}

func TestRevokePassesACommandThatWaitsForItsInput(t *testing.T) {
	t.Parallel()
	dir := kit.NewDir(t)
	ctl(t, dir, "init")
	ctl(t, dir, "issue", "ann")
	pipe := dir.Path("pipe")
	kit.Check(t, unix.Mkfifo(pipe, 0o600))
	kit.Check(t, os.Chown(pipe, kit.Account().UID, -1))
	for _, line := range []string{
		"issue bob --csr pipe", "issue bob --public-key pipe", "issue bob --p12 --password-file pipe",
		"issue --server two --out two --csr pipe", "revoke pipe", "restore --crl pipe",
	} {
		waiting := kit.StartProcess(t, dir.Command(kit.Build(t, "telnetsctl"), strings.Fields(line+" --dir .")...))
		var writer *os.File
		kit.Eventually(t, line+" opens the pipe", func() bool {
			writer, _ = os.OpenFile(pipe, os.O_WRONLY|unix.O_NONBLOCK, 0)
			return writer != nil
		})
		kit.Contains(t, ctl(t, dir, "revoke", "ann"), "1 revoked")
		kit.Equal(t, waiting.Exited(), false)
		kit.Check(t, writer.Close())
		kit.Equal(t, waiting.Wait(), 1)
	}
}

func TestRevokeHoldsNoLockWhileItWaitsForASession(t *testing.T) {
	t.Parallel()
	dir, client := issuedSession(t)
	resume := stopMonitors(t, openSessions(t, dir))
	first := kit.StartProcess(t, dir.Command(kit.Build(t, "telnetsctl"), "revoke", kit.Account().Name, "--dir", "."))
	kit.Eventually(t, "the CRL is written", func() bool { return strings.Contains(first.Output(), "1 revoked") })
	ctl(t, dir, "renew")
	kit.Equal(t, first.Exited(), false)
	resume()
	client.Expect("access has been revoked")
	kit.Equal(t, first.Wait(), 0)
}

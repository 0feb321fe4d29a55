//go:build system

package withdrawal_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"telnetsd/tests/host"
	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func debian13(t *testing.T) *hosttest.Host {
	t.Parallel()
	h := hosttest.Boot(t, host.Debian13)
	kit.Check(t, h.Install())
	return h
}

func TestASessionEndsThoughNoWatcherCanTellItTo(t *testing.T) {
	h := debian13(t)
	serve(h, hosttest.Rule("alice")+hosttest.Rule("bob"))
	watcher, kept := logIn(t, h, "alice"), logIn(t, h, "alice")
	listed, deleted := logIn(t, h, "bob"), logIn(t, h, "bob")
	monitor := h.Connection(watcher).Monitor
	h.Until(fmt.Sprintf("ls -l /proc/%d/fd | grep inotify", monitor))
	h.Kill(monitor, syscall.SIGSTOP)
	defer h.Kill(monitor, syscall.SIGCONT)
	h.Run("rm /run/telnetsd/connections/" + h.WaitEvent(deleted, "launch").Connection)

	configure(h, hosttest.Rule("alice"))
	expectRevoked(t, h, listed, "unmapped")
	expectRevoked(t, h, deleted, "unmapped")
	alive(t, kept)
	h.Until("journalctl -t telnetsd | grep 'so it judges itself'")
}

func TestNoActivityAmongTheFilesPutsAWithdrawalOff(t *testing.T) {
	h := debian13(t)
	serve(h, hosttest.Rule("alice"))
	h.Run(`cd /etc/telnetsd/conf.d
		for n in $(seq 1000); do printf 'rule "r%s" {\ncommon_name = ["r%s"]\naccounts = ["alice"]\n}\n' $n $n >$n.hcl; done`)
	kept := logIn(t, h, "alice")
	for name, activity := range map[string]string{
		"1": "--uid bob sh -c 'while :; do chown : /etc/telnetsd/telnetsd.hcl /etc/telnetsd/conf.d; sleep 0.01; done'",
		"2": "sh -c 'cd /etc/telnetsd/conf.d; while :; do cp 7.hcl .new; mv .new 7.hcl; sleep 0.02; done'",
		"3": "sh -c 'exec sleep infinity >>/etc/telnetsd/telnetsd.hcl'",
	} {
		h.Run("systemd-run --quiet --unit activity" + name + " " + activity)
		session := logIn(t, h, "r"+name)
		h.Run("rm /etc/telnetsd/conf.d/" + name + ".hcl")
		expectRevoked(t, h, session, "unmapped")
		alive(t, kept)
		h.Run("systemctl is-active activity" + name + "; systemctl stop activity" + name)
	}
}

func TestKillSignalsNobodyInAnotherPIDNamespace(t *testing.T) {
	h := debian13(t)
	serve(h, hosttest.Rule("alice"))
	session := logIn(t, h, "alice")
	// In a new namespace, a bystander is given the pid that the monitor has outside.
	h.Run(fmt.Sprintf(`unshare --pid --fork --mount-proc sh -ec '
		while :; do sleep 1000 & [ $! -lt %[1]d ] || break; kill $!; done
		test $! = %[1]d
		strace -f -e trace=openat,open,kill,pidfd_send_signal -o /root/calls telnetsctl kill %[2]s
		grep -q "State:.S" /proc/$!/status'`, h.Connection(session).Monitor, h.WaitEvent(session, "launch").Connection))
	kit.Contains(t, session.ExpectClose(), "closed by the administrator")
	// Nor does it look at what any process holds.
	kit.Equal(t, h.Run(`grep -E 'kill\(|send_signal|"/proc(/[0-9]|")' /root/calls || true`), "")
}

// buildRelease builds telnetsd as it was at a commit of this repository.
func buildRelease(t *testing.T, commit string) string {
	dir := t.TempDir()
	build := exec.Command("sh", "-ec", `git archive "$1" | tar -x -C "$2"; cd "$2"
		CGO_ENABLED=0 go build -trimpath -o released ./cmd/telnetsd`, "sh", commit, dir)
	build.Dir = kit.Root(t)
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return filepath.Join(dir, "released")
}

func TestSessionsOfTheLastReleaseCanStillBeEnded(t *testing.T) {
	h := debian13(t)
	h.AddUser("alice", "")
	const program = "/usr/local/sbin/telnetsd"
	h.Run("mv " + program + " /root/new; telnetsctl init --host localhost; telnetsctl issue alice")
	h.CopyIn(buildRelease(t, "3f53358"), program)
	h.Run("systemctl start telnetsd.socket")
	var clients [2]*kit.Program
	for i := range clients {
		clients[i] = h.Spawn("telnets --identity alice.pem localhost")
		alive(t, clients[i].Session)
	}
	h.Run("mv /root/new " + program)
	kit.Equal(t, strings.Contains(h.Run("ls /run/telnetsd/connections"), ".pipe"), false)

	h.Run("telnetsctl kill " + clients[0].Run("echo $TELNETS_CONNECTION"))
	clients[0].Expect("closed by the administrator")
	h.Until("journalctl -t telnetsd | grep 'ended with telnetsctl kill'")
	// Its own watcher is stopped by a key that it does not know.
	h.Run(`echo 'rule "new" { member_of = ["x"] }' >/etc/telnetsd/conf.d/new.hcl`)
	// That round must be over. It still applies the CRL, and that release drops its farewell if it is told twice.
	h.Until("journalctl -t telnetsd | grep 'until the configuration is mended'")
	kit.Contains(t, h.Run("telnetsctl revoke alice"), "Ended 1 open session")
	clients[1].Expect(revoked)
}

//go:build system

package core_test

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// TestPromisesOfTheSecurityPage tries to make sentences of docs/design/security.md
// false, as a local account and as the user of a session.
func TestPromisesOfTheSecurityPage(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.AddUser("bob", "")
		h.WriteFile(hosttest.ConfigDir+"ca.crl", h.CA.CRL(), 0o644)
		h.Serve(kit.Config{CA: `crls = ["ca.crl"]`, Policy: hosttest.Rule("alice")})
		for name, try := range map[string]func(*testing.T, *hosttest.Host, *pki.Cert, *kit.Session){
			"nobody reaches the gateway":        reachTheGateway,
			"a local account forges nothing":    forgeRecordsAndSessions,
			"locks hold up no revocation":       holdLocks,
			"a user cannot stay":                resistTheHangUp,
			"a stopped gateway keeps no shell":  stopTheGateway,
			"the helper gives nothing if asked": runTheHelper,
		} {
			t.Run(name, func(t *testing.T) {
				h := h.For(t)
				cert := h.CA.Client("alice")
				shell := h.Dial(cert)
				shell.Run("true")
				try(t, h, cert, shell)
				shell.Close()
				h.Story(shell)
			})
		}
	})
}

// as runs a script under another uid, and returns all that it printed.
func as(h *hosttest.Host, account, script string) string {
	h.WriteFile("/run/attempt", []byte(script), 0o644)
	return h.Run(fmt.Sprintf("cd /; setpriv --reuid %s --regid 65534 --clear-groups sh /run/attempt 2>&1 || true", account))
}

func revokeNow(t *testing.T, h *hosttest.Host, cert *pki.Cert, shell *kit.Session) {
	t.Helper()
	h.WriteFile(hosttest.ConfigDir+"ca.crl", h.CA.CRL(cert), 0o644)
	kit.Equal(t, h.Story(shell).Event("close").Reason, "revoked")
}

func reachTheGateway(t *testing.T, h *hosttest.Host, _ *pki.Cert, shell *kit.Session) {
	gateway := h.Connection(shell).Gateway
	// The gateway's own account comes closest.
	for _, account := range []string{"bob", "alice", "_telnetsd"} {
		for _, attempt := range []string{"cat %s/environ", "head -c1 %s/mem", "ls %s/fd", "ls %s/root/", "strace -p $(basename %s)"} {
			said := as(h, account, "timeout 5 "+fmt.Sprintf(attempt, fmt.Sprint("/proc/", gateway)))
			if !strings.Contains(said, "Permission denied") && !strings.Contains(said, "not permitted") {
				t.Errorf("%s: %s: %s", account, attempt, said)
			}
		}
		kit.Contains(t, as(h, account, "cat /etc/telnetsd/server.key"), "Permission denied")
		kit.Contains(t, as(h, account, "ls /run/telnetsd/connections"), "Permission denied")
	}
	kit.Equal(t, h.Run(fmt.Sprintf("ls -A /proc/%d/root/", gateway)), "")
}

func forgeRecordsAndSessions(t *testing.T, h *hosttest.Host, _ *pki.Cert, _ *kit.Session) {
	as(h, "bob", "printf 'MESSAGE=forged\\nSYSLOG_IDENTIFIER=telnetsd\\nTELNETS_CONNECTION=00000000000000ff\\n"+
		"TELNETS_EVENT=note\\nTELNETS_REASON=ok\\nTELNETS_ACCOUNT=forged\\n' | logger --journald")
	h.Until("journalctl TELNETS_ACCOUNT=forged | grep forged")
	kit.Equal(t, h.Succeeds("telnetsctl log --last 100 | grep -i -e forged -e 00000000000000ff"), false)

	// This is how a monitor of 3f53358 listed itself when the state folder was full. Nothing looks for that now.
	name := sha256.Sum256([]byte("/run/telnetsd"))
	h.WriteFile("/run/forge.py", fmt.Appendf(nil, `import fcntl, os, sys
fd = os.memfd_create("telnetsd-connection-%x")
fcntl.lockf(fd, fcntl.LOCK_EX)
os.write(fd, b'{"connection":"00000000000000ff","pid":%%d,"launched":true,"account":"forged"}\n' %% os.getpid())
print("ready", flush=True)
sys.stdin.read()
`, name[:8]), 0o644)
	for _, account := range []string{"bob", "root"} {
		forger := h.Spawn("setpriv --reuid " + account + " python3 /run/forge.py")
		forger.Expect("ready")
		kit.Equal(t, strings.Contains(h.Run("telnetsctl sessions"), "forged"), false)
		forger.CloseInput()
		forger.ExpectClose()
	}
}

func holdLocks(t *testing.T, h *hosttest.Host, cert *pki.Cert, shell *kit.Session) {
	locker := h.Spawn("setpriv --reuid bob flock /etc/telnetsd flock /etc/telnetsd/telnetsd.hcl " +
		"flock /etc/telnetsd/ca.crt sh -c 'echo ready; cat'")
	locker.Expect("ready")
	revokeNow(t, h, cert, shell)
	locker.CloseInput()
}

func resistTheHangUp(t *testing.T, h *hosttest.Host, cert *pki.Cert, shell *kit.Session) {
	pid := shell.Run("trap '' HUP TERM INT; echo $$")
	shell.Send("while :; do echo unread; done\r\x13") // ^S stops the output, and nothing more is read.
	revokeNow(t, h, cert, shell)
	h.Until("! kill -0 " + pid)
}

func stopTheGateway(t *testing.T, h *hosttest.Host, cert *pki.Cert, shell *kit.Session) {
	pid := shell.Run("echo $$")
	h.Kill(h.Connection(shell).Gateway, syscall.SIGSTOP)
	revokeNow(t, h, cert, shell)
	h.Until("! kill -0 " + pid)
}

func runTheHelper(t *testing.T, h *hosttest.Host, _ *pki.Cert, _ *kit.Session) {
	kit.Equal(t, h.Run("find /usr/local -name 'telnets*' -perm /6000"), "")
	as(h, "bob", `python3 - <<'EOF'
import os, socket, subprocess
ours, theirs = socket.socketpair()
ours.send(b'{"Account":"root","Command":["/bin/touch","/root/reached"],"Peer":"127.0.0.1"}\n')
os.dup2(theirs.fileno(), 9)
os.dup2(ours.fileno(), 8)
os.dup2(9, 3)
subprocess.run(["/usr/local/libexec/telnetsd/telnets-pam"], pass_fds=[3], timeout=20)
EOF`)
	kit.Equal(t, h.Succeeds("test -e /root/reached"), false)
}

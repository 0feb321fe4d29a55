//go:build system

package core_test

import (
	"bytes"
	"crypto/ed25519"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/proc"
)

func TestOnlyTheGatewayHoldsTheSocketAndTheMaster(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.Configure(kit.Config{Policy: hosttest.Rule("alice")})
		eachListener(t, h, func(t *testing.T, h *hosttest.Host) {
			shell := h.Dial(h.CA.Client("alice"))
			shell.Run("true")
			c := h.Connection(shell)
			gateway, _ := h.Proc().Find(c.Gateway)
			expectEqual(t, "the gateway's uid", strconv.Itoa(gateway.UID), h.Run("id -u _telnetsd"))

			for what, is := range map[string]func(string) bool{
				"socket":     func(target string) bool { return target == c.Socket },
				"pty master": func(target string) bool { return strings.HasSuffix(target, "/ptmx") },
			} {
				holders := h.Proc().List(func(p proc.Process) bool {
					// systemd keeps a copy of each socket that it accepts, unread, until the unit ends.
					bySystemd := p.PID == 1 && what == "socket" && strings.HasSuffix(t.Name(), "/systemd")
					return !bySystemd && slices.ContainsFunc(h.Proc().Descriptors(p.PID), is)
				})
				if len(holders) != 1 || holders[0].PID != c.Gateway {
					t.Errorf("the %s is held by %+v, want only the gateway, %d", what, holders, c.Gateway)
				}
			}
			shell.Close()
			h.ExpectNothingLeft()
		})
	})
}

func TestGatewayMemoryLacksTheServerKey(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		serveAlice(h, "limits {\n  handshake_timeout = \"2m\"\n}\n")
		server := h.CA.Server()
		h.SetServerCert(server)
		seed := server.Key.(ed25519.PrivateKey).Seed()
		pemLine := bytes.Split(server.KeyPEM(), []byte("\n"))[1]

		conn := h.DialTCP("", hosttest.Address)
		c := h.Connection(conn)
		holds := func(pid int, secret []byte) bool { return memoryHolds(t, h.Proc(), pid, secret) }
		if !holds(c.Monitor, seed) || !holds(c.Gateway, server.Raw) {
			t.Fatal("the search misses the key in the monitor or the certificate in the gateway, so it proves nothing")
		}
		if holds(c.Gateway, seed) || holds(c.Gateway, pemLine) {
			t.Error("the gateway has the key before the handshake")
		}
		h.Client(h.CA.Client("alice")).Open(t, conn).Run("true")
		if holds(c.Gateway, seed) || holds(c.Gateway, pemLine) {
			t.Error("the gateway has the key while the shell runs")
		}
	})
}

// memoryHolds searches every readable mapping of a process.
func memoryHolds(t *testing.T, table proc.FS, pid int, secret []byte) bool {
	t.Helper()
	maps, err := os.ReadFile(table.Path(pid, "maps"))
	kit.Check(t, err)
	memory, err := os.Open(table.Path(pid, "mem"))
	kit.Check(t, err)
	defer memory.Close()
	for line := range strings.Lines(string(maps)) {
		var start, end uint64
		var permissions string
		_, err := fmt.Sscanf(line, "%x-%x %s", &start, &end, &permissions)
		kit.Check(t, err)
		if permissions[0] != 'r' || strings.Contains(line, "[v") { // The kernel's own pages cannot be read.
			continue
		}
		region := make([]byte, end-start)
		_, err = memory.ReadAt(region, int64(start))
		kit.Check(t, err)
		if bytes.Contains(region, secret) {
			return true
		}
	}
	return false
}

func TestKeyFromAnEncryptedCredential(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		serveAlice(h, "")
		h.WriteFile("/etc/systemd/system/telnetsd@.service.d/key.conf",
			[]byte("[Service]\nLoadCredentialEncrypted=server-key:/etc/telnetsd/server.cred\n"), 0o644)
		h.Run(`cd /etc/telnetsd
			systemd-creds encrypt --with-key=host --name=server-key server.key server.cred
			rm server.key
			sed -i 's/"server.key"/"credential:server-key"/' telnetsd.hcl
			systemctl daemon-reload`)

		shell := h.Dial(h.CA.Client("alice"))
		expectEqual(t, "id", shell.Run("id -un"), "alice")
		monitor := h.Connection(shell).Monitor
		key := h.Run(fmt.Sprintf(`tr '\0' '\n' </proc/%d/environ | sed -n 's/^CREDENTIALS_DIRECTORY=//p'`, monitor)) + "/server-key"
		kit.Contains(t, h.Run(fmt.Sprintf("cat /proc/%d/root%s", monitor, key)), "PRIVATE KEY")

		expectEqual(t, "$CREDENTIALS_DIRECTORY", shell.Run("echo $CREDENTIALS_DIRECTORY"), "")
		kit.Contains(t, shell.Run("cat "+key), "Permission denied")
		kit.Contains(t, shell.Run(fmt.Sprintf("cat /proc/%d/root%s", monitor, key)), "Permission denied")
	})
}

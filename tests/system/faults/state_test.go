//go:build system

package faults_test

import (
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestAFullStateFolderStillGivesAShellThatCanBeRevoked(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.WriteFile(hosttest.ConfigDir+"ca.crl", h.CA.CRL(), 0o644)
		h.Serve(kit.Config{CA: `crls = ["ca.crl"]`, Policy: `state_dir = "/mnt/state"` + "\n" + hosttest.Rule("alice")})
		for name, fill := range map[string]string{
			"no blocks":                  "head -c 1M /dev/zero >/mnt/fill || true",
			"no inodes":                  "for n in $(seq 64); do touch /mnt/$n || break; done",
			"no inodes, with the folder": "mkdir -pm 700 /mnt/state /mnt/state/connections; for n in $(seq 64); do touch /mnt/$n || break; done",
		} {
			t.Run(name, func(t *testing.T) {
				h := h.For(t)
				h.Run("mount -t tmpfs -o size=64k,nr_inodes=32,mode=755 full /mnt\n" + fill)
				defer h.Run("umount --lazy /mnt")
				var sessions []*kit.Session
				revoked := h.CA.Client("alice")
				for _, cert := range []*pki.Cert{revoked, h.CA.Client("alice")} {
					sessions = append(sessions, h.Dial(cert))
					kit.Equal(t, sessions[len(sessions)-1].Run("id -un"), "alice")
				}
				kit.Contains(t, h.Run("telnetsctl sessions 2>&1"), "may be incomplete")
				launch := h.WaitEvent(sessions[1], "launch")
				kit.Contains(t, launch.Detail, "cannot list this session")
				kit.Contains(t, h.Run("! telnetsctl kill "+launch.Connection+" 2>&1"), "may be incomplete")

				h.WriteFile(hosttest.ConfigDir+"ca.crl", h.CA.CRL(revoked), 0o644)
				kit.Contains(t, sessions[0].ExpectClose(), "access has been revoked")
				kit.Contains(t, h.Story(sessions[0]).Event("close").Detail, "cert_revoked")

				h.Run("rm -f /mnt/fill /mnt/[0-9]*")
				listing := h.Until("telnetsctl sessions | grep -q CN=alice && telnetsctl sessions 2>&1")
				kit.Equal(t, strings.Contains(listing, "incomplete"), false)
				h.Run("telnetsctl kill " + launch.Connection)
				kit.Equal(t, h.Story(sessions[1]).Event("close").Reason, "killed")
			})
		}
	})
}

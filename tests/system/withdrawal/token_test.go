//go:build system

package withdrawal_test

import (
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestAKeyInATokenNeedsNoRoomInTheStateFolder(t *testing.T) {
	h := debian13(t)
	serve(h, hosttest.Rule("alice")+`state_dir = "/mnt/state"`)
	const uri = "pkcs11:token=host;object=tls?module-path=/usr/lib/softhsm/libsofthsm2.so&pin-source=file:pin"
	path := hosttest.ConfigDir + kit.ConfigFile
	h.WriteFile(path, []byte(strings.Replace(string(h.ReadFile(path)), "server.key", uri, 1)), 0o644)
	h.Run(`cd /etc/telnetsd
		(umask 077; echo 123456 >pin)
		softhsm2-util --init-token --free --label host --pin 123456 --so-pin officer
		softhsm2-util --import server.key --token host --pin 123456 --label tls --id 01
		mount -t tmpfs -o size=1m,nr_inodes=32,mode=755 full /mnt`)
	const fill = "for n in $(seq 64); do touch /mnt/filler$n || break; done\n"
	h.Run(fill)
	logIn(t, h, "alice")
	h.Run("rm /mnt/filler*; mkdir -pm 700 /mnt/state /mnt/state/token\n" + fill)
	logIn(t, h, "alice")

	// With no mark to go by, the token's own count keeps a wrong PIN from being tried twice.
	h.Run("echo 654321 >/etc/telnetsd/pin")
	for _, says := range []string{"wrong PIN", "not tried"} {
		conn := h.DialTCP("", hosttest.Address)
		_, _ = h.Client(h.CA.Client("alice")).Handshake(t, conn) // It fails.
		conn.Close()
		kit.Contains(t, h.Story(conn).Event("close").Detail, says)
	}
}

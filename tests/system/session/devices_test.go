//go:build system

package session_test

import (
	"crypto/x509"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// devicesInTheHost stand in for the manual's: BusyBox's telnetd for the switch, and
// a shell behind a pty for the router's serial line.
const devicesInTheHost = `
echo 127.0.0.23 switch1.mgmt.example >>/etc/hosts
ln -s /usr/local/bin/telnets /usr/bin/telnets
systemd-run -q -E PS1='switch1# ' busybox telnetd -F -b 127.0.0.23 -f /dev/null -l /bin/sh
systemd-run -q -E PS1='router1# ' socat PTY,link=/dev/ttyUSB0,rawer,group=dialout,mode=660 \
	EXEC:/bin/sh,pty,setsid,ctty,stderr`

// The configuration and the commands are the manual's own.
func TestDevicesBehindProfiles(t *testing.T) {
	read := func(path string) []byte {
		data, err := os.ReadFile(filepath.Join(kit.Root(t), path))
		kit.Check(t, err)
		return data
	}
	scripts := regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(string(read("docs/guide/devices.md")), -1)
	addAccount, listen := scripts[0][1], scripts[1][1]
	inTeam := pki.With(func(c *x509.Certificate) { c.Subject.OrganizationalUnit = []string{"network"} })

	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.Configure(kit.Config{})
		h.WriteFile(hosttest.ConfigDir+kit.ConfigFile, read("conf/examples/devices.hcl"), 0o644)
		h.WriteFile(hosttest.ConfigDir+"ca.crl", h.CA.CRL(), 0o644)
		h.Run(addAccount + listen + strings.Replace(listen, "switch1 port=2301", "router1 port=2302",
			1) + devicesInTheHost)
		h.Until("test -e /dev/ttyUSB0 && ss -Hltn | grep 127.0.0.23:23")
		h.Run("telnetsctl check")

		ann := h.CA.Client("ann", inTeam)
		call := func(cert *pki.Cert, port string) *kit.Session {
			return h.Client(cert).Open(t, h.DialTCP("", "127.0.0.1:"+port))
		}
		kit.Contains(t, call(h.CA.Client("eve"), "2301").ExpectClose(), "access denied")

		toSwitch, toRouter := call(ann, "2301"), call(ann, "2302")
		toSwitch.Expect("switch1# ")
		h.Until(`stty -F "$(ps -o tty= -C picocom | sed 's|^|/dev/|')" | grep -e -icanon`)
		toRouter.Send("\r")
		toRouter.Expect("router1# ")
		// The programs' escape keys reach the devices, like any other.
		for _, session := range []*kit.Session{toSwitch, toRouter} {
			session.Send("echo '\x1d\x01\x18' | od -An -tx1\r")
			session.Expect("1d 01 18 0a")
		}
		kit.Contains(t, call(ann, "2302").ExpectClose(), "cannot lock")

		h.WriteFile(hosttest.ConfigDir+"ca.crl", h.CA.CRL(ann), 0o644)
		for profile, session := range map[string]*kit.Session{"switch1": toSwitch, "router1": toRouter} {
			kit.Contains(t, session.ExpectClose(), "revoked")
			story := h.Story(session)
			story.Expect(t, steps("authorize ok", "launch ok", "close revoked")...)
			kit.Contains(t, story.Event("launch").Subject, "CN=ann")
			kit.Contains(t, h.Run("cat /var/log/telnetsd/"+profile+"/*"), profile+"# ", "1d 01 18 0a")
		}
		h.Until("! pgrep -x 'picocom|telnets'")
	})
}

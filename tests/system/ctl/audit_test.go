//go:build system

package ctl

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestLogFiltersAndMetricsReadTheJournal(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.Serve(kit.Config{Policy: hosttest.Rule("alice")})
		cert := h.CA.Client("alice")
		session := h.Dial(cert)
		id := session.Run("echo $TELNETS_CONNECTION")
		h.Until("telnetsctl log " + id + " | grep -q launch")
		var refused []string
		for range 2 {
			refused = append(refused, h.Dial(h.CA.Client("mallory")).ExpectMatch(`connection (\w+)\)`)[1])
			h.Until("telnetsctl log " + refused[len(refused)-1] + " | grep -q ' close '")
		}

		for filter, want := range map[string][]string{
			"--account alice": {id},
			fmt.Sprintf("--serial %X", cert.SerialNumber): {id},
			"--reason unmapped --since 1h":                refused,
			"--reason unmapped --last 1":                  refused[1:],
			"--from 127.0.0.0/8":                          append([]string{id}, refused...),
			"--until 1h":                                  nil,
			"--since 0s":                                  {id}, // It is still open.
		} {
			got := h.Run("telnetsctl log " + filter + " 2>/dev/null | awk '/^Connection/ { print $2 }'")
			if !slices.Equal(strings.Fields(got), want) {
				t.Errorf("%s gives %q, want %q", filter, got, want)
			}
		}
		mustContain(t, h.Run("telnetsctl log --account alice"), "connect", "handshake", "authorize", "launch")
		mustContain(t, h.Run("telnetsctl log --reason unmapped --last 1 2>&1 >/dev/null"), "more connections match")
		mustContain(t, h.Run("telnetsctl metrics"), "telnetsd_open_sessions 1\n", "telnetsd_config_ok 1\n",
			`telnetsd_recent_connections{reason="unmapped"} 2`)
	})
}

func TestRootChecksWhatAnotherAccountOwns(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.AddUser("ci", "")
		h.Configure(kit.Config{Policy: hosttest.Rule("alice")})
		h.Run("cp -r /etc/telnetsd ~ci/repo; rm ~ci/repo/server.key; chown -R ci: ~ci/repo; chmod -R g+w ~ci/repo")
		mustContain(t, h.Run("! telnetsctl check --dir ~ci/repo"), "unsafe permissions")
		h.Run("telnetsctl check --strict --policy-only --dir ~ci/repo")
		h.RunAs("ci", "/usr/local/sbin/telnetsctl check --strict --policy-only --dir ~ci/repo")
		h.Run("telnetsctl check --strict --with ~ci/repo/telnetsd.hcl --as telnetsd.hcl")

		// A link in the checkout must not have root quote a file that its owner cannot read.
		h.RunAs("ci", "mkdir -p ~ci/repo/conf.d; ln -s /etc/shadow ~ci/repo/conf.d/link.hcl")
		for _, args := range []string{"--policy-only --dir ~ci/repo", "--with ~ci/repo/conf.d/link.hcl --as conf.d/a.hcl"} {
			output := h.Run("! telnetsctl check " + args + " 2>&1")
			mustContain(t, output, "unsafe permissions")
			kit.Equal(t, strings.Contains(output, "root:"), false)
		}
	})
}

// rescueRecipe is the manual's.
const rescueRecipe = `
telnetsctl init --dir /etc/telnetsd-rescue --host localhost
echo 'state_dir = "/run/telnetsd-rescue"' >>/etc/telnetsd-rescue/telnetsd.hcl
telnetsctl issue --dir /etc/telnetsd-rescue --out /root/rescue.pem alice
for unit in .socket @.service -sweep@.service -renew.service -renew.timer; do
  systemctl cat telnetsd$unit | sed -E 's/^ListenStream=.*/ListenStream=9992/
    s/telnetsd(-renew|-sweep)/rescue\1/g; s|/etc/telnetsd|&-rescue|
    s|^ExecStart=.*|& --config /etc/telnetsd-rescue/telnetsd.hcl|' >/etc/systemd/system/rescue$unit
done
systemctl daemon-reload
systemctl enable --now rescue.socket
`

func TestARescueListenerAdmitsWhileTheConfigurationIsBroken(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.Serve(kit.Config{Policy: hosttest.Rule("alice")})
		h.Run(rescueRecipe + "telnetsctl check --strict --dir /etc/telnetsd-rescue")
		h.Run("systemctl is-active rescue-renew.timer; systemctl start rescue-renew.service rescue-sweep@1.service")
		h.Run("echo 'rule {' >>/etc/telnetsd/telnetsd.hcl")
		h.DialTCP("", "127.0.0.1:992")
		h.Until("telnetsctl log --reason config_error | grep -q ^Connection")

		rescue := h.Spawn("telnets --identity /root/rescue.pem localhost:9992")
		kit.Equal(t, rescue.Run("id -un"), "alice")
		mustContain(t, h.Run("telnetsctl sessions --dir /etc/telnetsd-rescue"), "alice")
	})
}

func TestCheckAndMetricsNameEachFileOnAMountThatHangs(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.Run("mkdir /mnt/hung")
		defer h.HangMount("/mnt/hung")()
		h.Configure(kit.Config{
			CA: `crls = ["/mnt/hung/ca.crl"]`, Audit: `file = "/mnt/hung/audit"`,
			Policy: hosttest.Rule("alice") + `profile "shell" { banner = "/mnt/hung/banner" }`,
		})
		h.Run("systemd-run --unit=metrics sh -c 'telnetsctl metrics >/root/metrics; touch /root/measured'")
		h.Run("systemd-run --unit=check sh -c 'telnetsctl check >/root/check; touch /root/checked'")
		mustContain(t, h.Until("test -e /root/measured && cat /root/metrics"), "telnetsd_config_ok 1\n",
			`telnetsd_crl_readable{ca="test"} 0`, `telnetsd_metrics_readable{part="audit"} 0`)
		mustContain(t, h.Until("test -e /root/checked && cat /root/check"),
			`error: client_ca "test": /mnt/hung/ca.crl does not answer`,
			"warning: /mnt/hung/banner does not answer", "warning: /mnt/hung/audit does not answer")
	})
}

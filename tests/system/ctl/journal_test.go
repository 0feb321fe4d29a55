//go:build system

package ctl

import (
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestTheJournalSaysWhoLetThemIn(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("olga", "")
		h.AddUser("alice", "")
		h.WriteFile("/etc/sudoers.d/olga", []byte("olga ALL=(ALL) NOPASSWD: ALL\n"), 0o440)
		h.RunAs("olga", `sudo telnetsctl init --host one.example; sudo telnetsctl issue alice
			sudo telnetsctl issue --server two.example --fetch-crl http://127.0.0.1:8080/ca.crl --out /srv/two
			sudo telnetsctl revoke alice; sudo telnetsctl renew --force`)
		serial := strings.TrimSpace(h.Run("telnetsctl list | awk '/alice/ { print $1 }'"))
		h.Run("systemd-run busybox httpd -f -p 127.0.0.1:8080 -h /etc/telnetsd")
		h.Until("telnetsctl crl fetch --dir /srv/two")
		h.Run("telnetsctl crl fetch --dir /srv/two; telnetsctl restore --crl /srv/two/ca.crl")

		const olga = " by root (uid 0), through sudo from olga (uid "
		h.Until("journalctl -q -t telnetsctl | grep 'restore by'")
		messages := h.Run("journalctl -q -t telnetsctl -o cat")
		mustContain(t, messages, "init"+olga, "issue"+olga, "revoke"+olga, "renew"+olga,
			"signed the client certificate of alice, serial "+serial, "revoked the client certificate of alice, serial "+serial,
			"signed the server certificate of two.example", `replaced /srv/two/ca.crl of client_ca "builtin"`)
		kit.Equal(t, strings.Count(messages, "signed the server certificate of one.example"), 2)
		kit.Equal(t, strings.Count(messages, "fetch by"), 1)
		kit.Equal(t, len(h.Journal("TELNETS_NAME=alice TELNETS_SERIAL="+serial)), 2)
	})
}

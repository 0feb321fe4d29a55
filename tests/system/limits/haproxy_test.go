//go:build system

package limits_test

import (
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// Without linger, haproxy resets a check so early that systemd may start nothing for it.
const haproxyConfig = `
defaults
    mode tcp
    timeout connect 1m
    timeout client 10m
    timeout server 10m
    timeout check 1m
    default-server inter 2s fall 1000
    option tcp-check
listen one
    bind 127.0.0.1:2001
    server s 127.0.0.1:992 source 127.0.2.1 send-proxy check
    tcp-check connect default linger
listen two
    bind 127.0.0.1:2002
    bind [::1]:2002
    server s 127.0.0.1:992 source 127.0.2.2 send-proxy-v2 proxy-v2-options crc32c check
    tcp-check connect default linger
backend lingering
    tcp-check connect default linger
    server bare 127.0.0.1:992 source 127.0.2.3 check
backend others
    server reset 127.0.0.1:992 source 127.0.2.6 send-proxy-v2 check
    server tls1 127.0.0.1:992 source 127.0.2.4 send-proxy check check-ssl verify none
    server tls2 127.0.0.1:992 source 127.0.2.5 send-proxy-v2 check check-ssl verify none
`

func behindHAProxy(t *testing.T, h *hosttest.Host) {
	configure(h, "failures = 1", "proxy_from = [\"127.0.2.0/29\"]\ndeny_from = [\"127.0.2.99\"]")
	h.WriteFile("haproxy.cfg", []byte(haproxyConfig), 0o644)
	h.Run("systemd-run --unit=balancer --collect haproxy -db -f /root/haproxy.cfg")
	defer h.Run("systemctl stop balancer")
	for balancer, reason := range map[string]string{
		"127.0.2.1": "client_closed", "127.0.2.2": "client_closed", "127.0.2.3": "client_closed",
		"127.0.2.4": "", "127.0.2.5": "",
	} {
		h.WaitRecord(func(r kit.Record) bool {
			return r.Event == "close" && r.Proxy == balancer && (reason == "" || r.Reason == reason)
		})
	}

	for _, c := range []struct{ client, stranger, address, balancer string }{
		{"127.0.2.10", "127.0.2.20", "127.0.0.1:2001", "127.0.2.1"},
		{"127.0.2.11", "127.0.2.21", "127.0.0.1:2002", "127.0.2.2"},
		{"::1", "", "[::1]:2002", "127.0.2.2"},
	} {
		if c.stranger != "" {
			stranger := h.Client(h.CA.Client("stranger")).Open(t, h.DialTCP(c.stranger, c.address))
			kit.Equal(t, ending(h, stranger), "unmapped")
			kit.Equal(t, ending(h, h.DialTCP(c.stranger, c.address)), "source_penalized")
			kit.Equal(t, ending(h, h.DialTCP("127.0.2.99", c.address)), "source_denied")
		}
		session := h.Client(h.CA.Client("alice")).Open(t, h.DialTCP(c.client, c.address))
		kit.Equal(t, session.Run("loginctl show-session $XDG_SESSION_ID -p RemoteHost --value --no-pager"), c.client)
		kit.Contains(t, h.Run("telnetsctl sessions --json"), `"`+c.client+`"`)
		logOut(h, session)
		for _, record := range h.Story(session) {
			kit.Equal(t, record.Proxy, c.balancer)
		}
	}
	kit.Equal(t, h.Succeeds(`journalctl -t telnetsd | grep -E 'charged .* peer=127.0.2.[1-6] '`), false)
}

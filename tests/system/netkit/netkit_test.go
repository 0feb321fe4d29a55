//go:build system

// Package netkit_test puts telnetsd in the inetd lines of telnetd-ssl, and logs
// in with the real telnet-ssl.
package netkit_test

import (
	"crypto/x509"
	"fmt"
	"strings"
	"testing"

	"telnetsd/tests/host"
	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const (
	telnetsd = "/usr/local/sbin/telnetsd"
	password = "correct-horse-7"
	banner   = "the old banner"
	// certsok is a line's options for the strictest setting of telnetd-ssl.
	certsok = "-h -z ssl -z certrequired,certsok -z cacert=/etc/telnetd-ssl/ca.pem"
)

// oldSite leaves the host as Debian's telnetd-ssl package does, with ann in
// ssl.users and identities for ann and bob.
func oldSite(h *hosttest.Host) {
	ca, rsa := pki.NewCA("old CA", pki.WithKey(pki.RSA2048)), pki.WithKey(pki.RSA2048)
	server := ca.Server(rsa)
	h.WriteFile("/etc/telnetd-ssl/telnetd.pem", append(server.KeyPEM(), server.PEM()...), 0o640)
	h.WriteFile("/etc/telnetd-ssl/ca.pem", ca.PEM(), 0o644)
	h.WriteFile("/etc/ssl.users", []byte("ann:/O=Acme/CN=ann\n"), 0o644)
	h.WriteFile("/etc/issue.net", []byte(banner+"\n"), 0o644)
	for _, name := range []string{"ann", "bob"} {
		client := ca.Client(name, rsa, pki.With(func(c *x509.Certificate) { c.Subject.Organization = []string{"Acme"} }))
		h.WriteFile(name+".pem", append(client.KeyPEM(), client.PEM()...), 0o600)
	}
	h.AddUser("ann", password)
	h.Run(`useradd --system --user-group --groups utmp telnetd-ssl
		chgrp telnetd-ssl /etc/telnetd-ssl/telnetd.pem
		install -m 4754 -g telnetd-ssl /opt/telnetd-ssl/usr/lib/telnetlogin /usr/lib/telnetlogin`)
}

// inetd serves lines of "USER PROGRAM ARGUMENTS" on the ports from 9001 up.
func inetd(h *hosttest.Host, lines ...string) {
	var config strings.Builder
	for i, line := range lines {
		fmt.Fprintf(&config, "127.0.0.1:%d stream tcp nowait %s\n", 9001+i, line)
	}
	h.WriteFile("/etc/inetd.conf", []byte(config.String()), 0o644)
	h.Run("systemd-run --unit=old-inetd " + host.Inetd + " -i /etc/inetd.conf")
	h.Until(fmt.Sprintf("ss -ltn | grep -q :%d", 9000+len(lines)))
}

func telnet(h *hosttest.Host, port int, options string) *kit.Program {
	return h.Spawn(fmt.Sprintf("env TERM=vt100 telnet-ssl -K -z ssl -z cacert=/etc/telnetd-ssl/ca.pem %s localhost %d", options, port))
}

// logIn returns what came before the prompt.
func logIn(t *testing.T, client *kit.Program) string {
	t.Helper()
	before := client.Expect("login: ")
	client.Send("ann\n")
	client.Expect("Password: ")
	client.Send(password + "\n")
	client.Expect("$ ")
	client.Send("echo I am $(id -un)\n")
	client.Expect("I am ann")
	return before
}

func TestStockLineWithThePathChanged(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		oldSite(h)
		inetd(h, "root "+telnetsd+" in.telnetd -z ssl", "telnetd-ssl "+telnetsd+" in.telnetd", "root "+telnetsd+" in.telnetd -hz ssl")
		for port, wantBanner := range map[int]bool{9001: true, 9002: true, 9003: false} {
			client := telnet(h, port, "")
			if before := logIn(t, client); strings.Contains(before, banner) != wantBanner {
				t.Errorf("port %d: before the prompt: %q", port, before)
			}
			client.Send("exit\n")
			client.Wait()
		}
		h.Until("journalctl -t telnetsd | grep -q 'z ssl is assumed'")
		h.Until("! pgrep -x telnetsd")
	})
}

func TestSSLUsersAdmitsWhomTelnetdSSLAdmits(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		oldSite(h)
		inetd(h, "root "+host.TelnetdSSL+" in.telnetd "+certsok, "root "+telnetsd+" in.telnetd "+certsok)
		telnet(h, 9001, "-z cert=ann.pem -l ann").Expect("Password: ")
		logIn(t, telnet(h, 9002, "-z cert=ann.pem -l ann"))
		// telnetd-ssl keeps a refused connection open for ten seconds.
		telnet(h, 9001, "-z cert=bob.pem")
		h.Until("journalctl | grep -q 'SSL_accept error'")
		for options, reason := range map[string]string{"-z cert=bob.pem": "unmapped", "": "cert_missing"} {
			if output, _ := telnet(h, 9002, options).Drain(); strings.Contains(output, "login:") {
				t.Errorf("%q reached the prompt", options)
			}
			h.WaitRecord(func(r kit.Record) bool { return r.Reason == reason })
		}
	})
}

func TestRemovalFromSSLUsersEndsTheSession(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		oldSite(h)
		inetd(h, "root "+telnetsd+" in.telnetd "+certsok)
		logIn(t, telnet(h, 9001, "-z cert=ann.pem"))
		h.WriteFile("/etc/ssl.users", []byte("bob:/O=Acme/CN=bob\n"), 0o644)
		if closing := h.Stories(1)[0].Event("close"); closing.Reason != "revoked" {
			t.Errorf("got %+v", closing)
		}
	})
}

func TestRefusedLineSaysWhyInTheJournal(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		inetd(h, "root "+telnetsd+" in.telnetd -z nossl")
		if output, _ := kit.NewSession(t, h.DialTCP("", "127.0.0.1:9001")).Drain(); output != "" {
			t.Errorf("the client got %q", output)
		}
		if record := h.Stories(1)[0].Event("connect"); record.Reason != "config_error" || !strings.Contains(record.Detail, "never serves cleartext") {
			t.Errorf("got %+v", record)
		}
	})
}

// The steps are those of docs/guide/migration.md.
func TestMoveToAConfigurationFile(t *testing.T) {
	hosttest.Each(t, func(_ *testing.T, h *hosttest.Host) {
		oldSite(h)
		h.WriteFile("/etc/telnetsd/telnetsd.hcl", []byte(`tls {
			certificate = "server.pem"
			key         = "server.pem"
			algorithms  = "interop"
		}
		client_ca "old" { certificate = "/etc/telnetd-ssl/ca.pem" }`), 0o644)
		h.Run(`install -m 600 /etc/telnetd-ssl/telnetd.pem /etc/telnetsd/server.pem
			mkdir -p /etc/telnetsd/conf.d
			telnetsctl import >/etc/telnetsd/conf.d/imported.hcl
			telnetsctl check
			telnetsctl explain ann.pem
			systemctl enable --now telnetsd.socket`)
		client := telnet(h, 992, "-z cert=ann.pem -l ann")
		client.Expect("Password: ")
		client.Send(password + "\n")
		client.Expect("ann@")
	})
}

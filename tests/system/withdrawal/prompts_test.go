//go:build system

package withdrawal_test

import (
	"fmt"
	"syscall"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

const byLogin = "rule \"door\" {\ncommon_name = [\"alice\"]\npassword = \"login\"\n}\n"

func TestPrompts(t *testing.T) {
	t.Parallel()
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		serve(h, hosttest.Rule("bob"))
		// With the watcher stopped, only a login's own look at the files can refuse it.
		watcher := h.Connection(logIn(t, h, "bob")).Monitor
		h.Until(fmt.Sprintf("ls -l /proc/%d/fd | grep inotify", watcher))
		h.Kill(watcher, syscall.SIGSTOP)
		defer h.Kill(watcher, syscall.SIGCONT)
		for name, test := range map[string]func(*testing.T, *hosttest.Host){
			"a right password after a revocation":    passwordAfterRevocation,
			"login's prompt ends with a revocation":  loginPromptEnds,
			"the command is the one at the launch":   commandAtLaunch,
			"a wrong password outlives its gateway":  gatewayDiesInDelay,
			"a slow directory is nobody's own fault": slowDirectory,
		} {
			t.Run(name, func(t *testing.T) { test(t, h.For(t)) })
		}
	})
}

func passwordAfterRevocation(t *testing.T, h *hosttest.Host) {
	configure(h, hosttest.Rule("bob")+hosttest.Rule("alice", `password = "pam"`)+noPenalty)
	cert := h.CA.Client("alice")
	session := h.Dial(cert)
	session.Expect("Password:")
	h.WriteFile(hosttest.ConfigDir+"ca.crl", h.CA.CRL(cert), 0o644)
	session.Send(password + "\rtouch ran\r")
	expectRevoked(t, h, session, "cert_revoked")
	h.Story(session).Expect(t, "connect ok", "handshake ok", "authorize ok", "close revoked")
	h.Run("test ! -e /home/alice/ran")
}

func loginPromptEnds(t *testing.T, h *hosttest.Host) {
	configure(h, hosttest.Rule("bob")+byLogin+noPenalty)
	cert := h.CA.Client("alice")
	session := h.Dial(cert)
	session.Expect("login:")
	h.WriteFile(hosttest.ConfigDir+"ca.crl", h.CA.CRL(cert), 0o644)
	expectRevoked(t, h, session, "cert_revoked")
	h.Story(session).Expect(t, "connect ok", "handshake ok", "authorize ok", "close revoked")
}

func commandAtLaunch(t *testing.T, h *hosttest.Host) {
	rules := hosttest.Rule("bob") + hosttest.Rule("alice", `password = "pam"`) + noPenalty
	for profile, want := range map[string]string{
		`command = ["/bin/echo", "the new command"]`: "the new command",
		`record = "/var/log/casts"`:                  "access denied", // The gateway cannot begin a recording late.
	} {
		configure(h, rules)
		session := h.Dial(h.CA.Client("alice"))
		session.Expect("Password:")
		configure(h, rules+`profile "shell" { `+profile+` }`)
		session.Send(password + "\r")
		kit.Contains(t, session.ExpectClose(), want)
	}
}

func gatewayDiesInDelay(t *testing.T, h *hosttest.Host) {
	configure(h, hosttest.Rule("bob")+hosttest.Rule("alice", `password = "pam"`))
	// This module holds PAM up once it has the password.
	h.WriteFile("/usr/local/bin/hold", []byte("#!/bin/sh\ntouch /run/held; exec sleep 600\n"), 0o755)
	h.Run("cp /etc/pam.d/telnets /root; sed -i '1i auth optional pam_exec.so expose_authtok /usr/local/bin/hold' /etc/pam.d/telnets")
	defer h.Run("cp /root/telnets /etc/pam.d")
	session := h.Client(h.CA.Client("alice")).Open(t, h.DialTCP("127.0.0.7", hosttest.Address))
	session.Expect("Password:")
	session.Send("a guess\r")
	h.Until("test -e /run/held")
	h.Kill(h.Connection(session).Gateway, syscall.SIGKILL)
	h.Story(session).Expect(t, "connect ok", "handshake ok", "authorize ok", "password password_failed", "close gateway_failed")
	kit.Equal(t, charges(h, "127.0.0.7"), 1)
}

func slowDirectory(t *testing.T, h *hosttest.Host) {
	h.Run("groupadd -f one; usermod -aG one alice; mv /usr/bin/getent /usr/bin/getent.real")
	defer h.Run("mv /usr/bin/getent.real /usr/bin/getent")
	h.WriteFile("/usr/bin/getent", []byte("#!/bin/sh\necho >>/run/lookups; sleep 8; exec getent.real \"$@\"\n"), 0o755)
	configure(h, hosttest.Rule("bob")+hosttest.Rule("alice", `groups = ["one", "elsewhere"]`)+
		"deny_accounts = [\"someone\"]\nlimits {\nhandshake_timeout = \"30s\"\n}")
	session := h.Client(h.CA.Client("alice")).Open(t, h.DialTCP("127.0.0.8", hosttest.Address))
	alive(t, session)
	h.Run("test -s /run/lookups")
	kit.Equal(t, charges(h, "127.0.0.8"), 0)
}

//go:build system

// Package peers_test runs telnets against other people's servers, and against
// telnetsd's password prompts, with real login and PAM behind each.
package peers_test

import (
	"fmt"
	"strings"
	"testing"

	"telnetsd/tests/host"
	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const (
	exitLogin = 7
	// prompt is the end of alice's.
	prompt = `:~\$ $`
)

// peer is a server that asks for a password, and the flags that reach it.
type peer struct{ name, flags string }

// listen has systemd run an inetd-style command for each connection.
func listen(h *hosttest.Host, port int, command string) {
	unit := fmt.Sprintf("/etc/systemd/system/peer%d", port)
	h.WriteFile(unit+".socket", fmt.Appendf(nil, "[Socket]\nListenStream=127.0.0.1:%d\nAccept=yes\n", port), 0o644)
	h.WriteFile(unit+"@.service", fmt.Appendf(nil, "[Service]\nExecStart=-%s\nStandardInput=socket\nStandardError=journal\n", command), 0o644)
	h.Run(fmt.Sprintf("systemctl daemon-reload; systemctl start peer%d.socket", port))
}

func startPeers(h *hosttest.Host) []peer {
	h.AddUser("alice", "open sesame")
	h.WriteFile("right", []byte("open sesame\n"), 0o600)
	h.WriteFile("wrong", []byte("shut sesame\n"), 0o600)
	h.WriteFile("/etc/motd", []byte("Login incorrect? Access denied? Forgot your password:\nask the desk.\n"), 0o644)

	h.Serve(kit.Config{Policy: `
rule "pam" {
  common_name = ["pam"]
  accounts    = ["alice"]
  password    = "pam"
}
rule "login" {
  common_name = ["login"]
  password    = "login"
}
`})
	h.WriteFile("pam.pem", h.CA.Client("pam").IdentityPEM(), 0o600)
	h.WriteFile("login.pem", h.CA.Client("login").IdentityPEM(), 0o600)

	rsa := h.CA.Server(pki.WithKey(pki.RSA2048))
	h.WriteFile("/etc/peer.pem", append(rsa.KeyPEM(), rsa.PEM()...), 0o600)
	listen(h, 23, "/usr/sbin/telnetd")
	// util-linux's login closes the terminal for a moment as it starts, and
	// BusyBox hangs up if it notices. The sleep keeps the terminal open.
	h.WriteFile("/opt/login", []byte("#!/bin/sh\ntrap '' HUP\nsleep 20 &\ntrap - HUP\nexec /bin/login\n"), 0o755)
	listen(h, 2323, "/usr/bin/busybox telnetd -i -l /opt/login")
	listen(h, 2992, host.TelnetdSSL+" -z ssl -z cert=/etc/peer.pem -L /bin/login")
	return []peer{
		{"inetutils", "--plain localhost"},
		{"busybox", "--plain 127.0.0.1:2323"},
		{"telnetd-ssl", "--ca " + hosttest.ConfigDir + "ca.crt 127.0.0.1:2992"},
		{"telnetsd pam", "-i pam.pem localhost"},
		{"telnetsd login", "-i login.pem localhost"},
	}
}

func TestPeers(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		for _, p := range startPeers(h) {
			for name, scenario := range map[string]func(*testing.T, *hosttest.Host, peer){
				"probe": probes, "script": scripts, "wrong password": isRefused, "piped": pipes, "terminal": resizes,
			} {
				t.Run(p.name+" "+name, func(t *testing.T) { scenario(t, h.For(t), p) })
			}
		}
	})
}

func probes(t *testing.T, h *hosttest.Host, p peer) {
	got := h.Run("telnets probe " + p.flags)
	if kit.Contains(t, got, "DO NAWS: WILL", "WILL ECHO: DO"); strings.ContainsAny(got, "\ufffd\x00") {
		t.Errorf("protocol bytes in %q", got)
	}
}

func scripts(t *testing.T, h *hosttest.Host, p peer) {
	got := h.Run("telnets script --timeout 60s --login alice --password-file right " + p.flags +
		` --expect '` + prompt + `' --send 'echo $(id -un)-$((6*7))' --expect '-42\s' --send exit`)
	kit.Contains(t, got, "Login incorrect?", "alice-42")
}

func isRefused(t *testing.T, h *hosttest.Host, p peer) {
	got := h.Run("telnets script --timeout 60s --login alice --password-file wrong " + p.flags + " || echo status $?")
	kit.Contains(t, got, "login failed", fmt.Sprint("status ", exitLogin))
}

func logIn(program *kit.Program) {
	if program.ExpectMatch(`(login|Password): $`)[1] == "login" {
		program.Send("alice\r")
		program.Expect("Password: ")
	}
	program.Send("open sesame\r")
	program.ExpectMatch(prompt)
}

func pipes(t *testing.T, h *hosttest.Host, p peer) {
	program := h.Spawn("telnets " + p.flags)
	logIn(program)
	program.Send("sleep 1; seq 50000\n")
	program.CloseInput()
	program.Expect("49999\r\n50000\r\n")
	if rest, status := program.ExpectClose(), program.Wait(); status != 0 {
		t.Errorf("exit status %d after %q", status, rest)
	}
}

func resizes(t *testing.T, h *hosttest.Host, p peer) {
	program := kit.SpawnOnPTY(t, h.Command(append([]string{"env", "TERM=vt100", "telnets"}, strings.Fields(p.flags)...)...))
	logIn(program)
	program.SetWindow(132, 43)
	kit.Eventually(t, "the new size", func() bool { return program.Run("stty size") == "43 132" })
	program.Send("\x1dquit\r")
	if status := program.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
}

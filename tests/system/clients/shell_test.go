//go:build system

package clients_test

import (
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
)

// What a client tells the server about the window that it runs in.
const (
	realWindow    = "tmux-256color 30 100"
	defaultWindow = "vt100 24 80"
)

// checkShell runs a command, checks that each Enter counts once, and exits.
func checkShell(s screen, window string) {
	s.t.Helper()
	s.await(prompt)
	s.enter(`echo "$(id -un) $TERM $(stty size)"; read a; read b; echo "<$a><$b>"`)
	s.await(`alice ` + window + `$`)
	s.enter("one")
	s.enter("two")
	s.await(`<one><two>$`)
	s.enter("exit")
	s.await(`logout`)
}

// checkTunnel starts a tunnel and has the clients without TLS use it.
func checkTunnel(t *testing.T, h *hosttest.Host, command string) {
	t.Helper()
	defer startTunnel(t, h, command)()
	checkShell(openScreen(t, h, documented(t, "inetutils-telnet 127")), realWindow)
	checkShell(openScreen(t, h, documented(t, "busybox telnet")), realWindow)
}

func TestClientsWithTheDefaultAlgorithms(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		serve(h)
		t.Run("C-Kermit", func(t *testing.T) { checkShell(openScreen(t, h, documented(t, "kermit")), realWindow) })
		t.Run("s_client", func(t *testing.T) { checkShell(openScreen(t, h, documented(t, "openssl")), defaultWindow) })
		t.Run("stunnel", func(t *testing.T) { checkTunnel(t, h.For(t), documented(t, "stunnel")) })
		t.Run("tintin++", func(t *testing.T) {
			h.WriteFile(hosttest.ConfigDir+"conf.d/password.hcl",
				[]byte("rule \"password\" {\nanonymous = true\npassword = \"login\"\n}\n"), 0o644)
			s := openScreen(t, h, documented(t, "tt++"))
			s.await(`login:`)
			s.enter("alice")
			s.await(`Password:`)
			s.enter("wonderland")
			if text := s.await(prompt); strings.Contains(text, "wonderland") {
				t.Errorf("the password is on the screen:\n%s", text)
			}
			checkShell(s, realWindow)
		})
	})
}

func TestClientsThatNeedInterop(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		serve(h)
		openScreen(t, h, documented(t, "socat -,"))
		if refusal := h.Stories(1)[0].Event("close"); refusal.Reason != "tls_algorithm" || !strings.Contains(refusal.Detail, "interop") {
			t.Errorf("socat under strict: %+v", refusal)
		}

		allowInterop(h)
		t.Run("socat", func(t *testing.T) { checkShell(openScreen(t, h, documented(t, "socat -,")), defaultWindow) })
		t.Run("socat tunnel", func(t *testing.T) { checkTunnel(t, h.For(t), documented(t, "socat TCP-LISTEN")) })
		t.Run("telnet-ssl", func(t *testing.T) {
			h.For(t).Run("rm alice.pem; telnetsctl issue --key-type rsa alice")
			checkShell(openScreen(t, h, documented(t, "telnet-ssl")), realWindow)
		})
	})
}

// lessScreen matches a whole screen: a line in every row, then the pager's prompt.
func lessScreen(line string, rows int) string {
	return `\A` + strings.Repeat(line+`\n`, rows-1) + `bottom\z`
}

func TestFullScreenProgramRedrawsAfterAResize(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		serve(h)
		h.RunAs("alice", `for i in $(seq 10 99); do printf "$i%0108d|\n" 0; done >wide`)
		for _, client := range []string{"telnets --identity alice.pem server.example", documented(t, "kermit")} {
			s := openScreen(t, h, client)
			s.await(prompt)
			s.enter("less -S -Pbottom wide")
			s.await(lessScreen(`\d{99}>`, 30))
			s.tmux("resize-window", "-x 120 -y 40")
			s.await(lessScreen(`\d{110}\|`, 40))
			s.tmux("resize-window", "-x 60 -y 10")
			s.await(lessScreen(`\d{59}>`, 10))
		}
	})
}

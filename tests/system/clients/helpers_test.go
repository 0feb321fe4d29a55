//go:build system

// Package clients_test connects real clients to the installed server, with the
// commands of docs/guide/telnet.md, and looks at their screens through tmux.
package clients_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// serve sets the server up as the manual does, under the manual's host name,
// and leaves alice.pem and ca.crt in /root.
func serve(h *hosttest.Host) {
	h.AddUser("alice", "wonderland")
	h.Run(`
		echo '127.0.0.1 server.example' >>/etc/hosts
		telnetsctl init --host server.example
		telnetsctl issue alice
		cp /etc/telnetsd/ca.crt .
		systemctl enable --now telnetsd.socket
		tmux start-server \; set-option -g exit-empty off \; set-option -g status off \; set-option -g remain-on-exit on`)
}

func allowInterop(h *hosttest.Host) {
	h.Run(`sed -i 's/algorithms = "strict"/algorithms = "interop"/' /etc/telnetsd/telnetsd.hcl`)
}

// manual returns the first match of a pattern in a page of the guide.
func manual(t *testing.T, page, pattern string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(kit.Root(t), "docs", "guide", page))
	kit.Check(t, err)
	match := regexp.MustCompile(pattern).FindSubmatch(text)
	if match == nil {
		t.Fatalf("%s has nothing like %q", page, pattern)
	}
	return string(match[1])
}

// documented returns the manual's command that starts with prefix.
func documented(t *testing.T, prefix string) string {
	t.Helper()
	return manual(t, "telnet.md", "(?m)^("+regexp.QuoteMeta(prefix)+".*)$")
}

func startTunnel(t *testing.T, h *hosttest.Host, command string) (stop func()) {
	t.Helper()
	h.WriteFile("telnets.conf", []byte(manual(t, "telnet.md", "(?s)```ini\n(.*?)```")), 0o600)
	h.Run("systemd-run --unit=tunnel --collect --same-dir " + command)
	h.Until("ss -Hltn sport = :2323 | grep .")
	return func() { h.Run("systemctl stop tunnel") }
}

// A screen is a tmux window of 100x30 that runs one command.
type screen struct {
	t    *testing.T
	h    *hosttest.Host
	name string
}

func openScreen(t *testing.T, h *hosttest.Host, command string) screen {
	t.Helper()
	h = h.For(t)
	name := h.Run(`tmux new-session -d -P -F '#{session_name}' -x 100 -y 30 ` + quote("PATH=$PATH:/usr/games; "+command))
	t.Cleanup(func() { h.Run("tmux kill-session -t " + name + ":") })
	return screen{t, h, name + ":"}
}

func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }

func (s screen) tmux(command, arguments string) string {
	s.t.Helper()
	return s.h.Run(fmt.Sprintf("tmux %s -t %s %s", command, s.name, arguments))
}

func (s screen) enter(line string) {
	s.t.Helper()
	s.tmux("send-keys", "-l "+quote(line))
	s.tmux("send-keys", "Enter")
}

// await waits until the screen matches a pattern, and returns the screen.
func (s screen) await(pattern string) (text string) {
	s.t.Helper()
	matches := regexp.MustCompile("(?m)" + pattern).MatchString
	kit.Poll(func() bool {
		text = s.tmux("capture-pane", "-p")
		return matches(text) || strings.Contains(text, "Pane is dead")
	})
	if !matches(text) {
		s.t.Fatalf("waiting for %q; the screen shows:\n%s", pattern, text)
	}
	return text
}

// prompt matches alice's prompt as the last thing on the screen.
const prompt = `alice@testhost:~\$\z`

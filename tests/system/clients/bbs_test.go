//go:build system

package clients_test

import (
	"testing"

	"telnetsd/tests/host/hosttest"
)

func TestBBSAsTheManualSetsItUp(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		serve(h)
		allowInterop(h) // for socat
		h.WriteFile("/usr/local/bin/board", []byte(`#!/bin/sh
			echo "$(id -un) $TERM $(stty size)"
			read line
			echo "<$line>"
			read line`), 0o755)
		h.WriteFile(hosttest.ConfigDir+"bbs.ans", []byte("\x1b[1mWelcome\x1b[m to %h\n"), 0o644)
		h.Run(manual(t, "bbs.md", "(?m)^(useradd .*)"))
		h.WriteFile(hosttest.ConfigDir+"conf.d/bbs.hcl", []byte(manual(t, "bbs.md", "(?s)```hcl\n(.*?)```")), 0o644)
		h.Run(manual(t, "bbs.md", "(?s)```sh\n(cd .*?)```"))

		// socat speaks no Telnet, so only the probe can have found the 30 rows.
		for client, want := range map[string]string{
			manual(t, "bbs.md", "`(telnets --ca .*?)`"):                           "tmux-256color",
			"socat -,rawer OPENSSL:server.example:2992,cafile=ca.crt 2>/dev/null": "ansi",
		} {
			s := openScreen(t, h, client)
			s.await(`Welcome to testhost\nbbs ` + want + ` 30 80$`)
			s.enter("hello")
			s.await(`^<hello>$`)
		}

		openScreen(t, h, "telnets --ca ca.crt server.example; read x").await("access denied")
		h.Until("journalctl -t telnetsd | grep profile_denied")
	})
}

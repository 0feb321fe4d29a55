// Package telnet_test checks the Telnet protocol as the built server speaks it,
// with a real pty behind it. Bytes are spelled out, so that no mistake in
// package iac can hide itself here.
package telnet_test

import (
	"fmt"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

// Commands.
const (
	eof   = "\xff\xec"
	susp  = "\xff\xed"
	abort = "\xff\xee"
	nop   = "\xff\xf1"
	dm    = "\xff\xf2"
	brk   = "\xff\xf3"
	ip    = "\xff\xf4"
	ao    = "\xff\xf5"
	ayt   = "\xff\xf6"
	ec    = "\xff\xf7"
	el    = "\xff\xf8"
	sb    = "\xff\xfa"
	se    = "\xff\xf0"
	will  = "\xff\xfb"
	wont  = "\xff\xfc"
	do    = "\xff\xfd"
	dont  = "\xff\xfe"
)

// Options.
const (
	binary     = "\x00"
	status     = "\x05"
	timingMark = "\x06"
	logout     = "\x12"
	ttype      = "\x18"
	naws       = "\x1f"
	tspeed     = "\x20"
	lflow      = "\x21"
	xdisploc   = "\x23"
)

func start(t *testing.T) *kit.Server {
	t.Parallel()
	return kit.Start(t, kit.Rule("alice"))
}

// startScript serves a sh script in place of the shell, with further settings
// for the profile.
func startScript(t *testing.T, script string, settings ...string) *kit.Server {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{})
	site.Configure(kit.Config{Policy: kit.Rule("alice") + fmt.Sprintf(
		"\nprofile \"shell\" {\ncommand = [%q]\n%s\n}\n", site.Script("program", script), strings.Join(settings, "\n"))})
	return site.Listen()
}

// dial connects as a terminal, or for nil as a client that answers nothing.
func dial(t *testing.T, server *kit.Server, terminal *kit.Terminal) *kit.Session {
	t.Helper()
	client := server.Client(server.CA.Client("alice"))
	client.Terminal = terminal
	return client.Open(t, kit.DialTCP(t, "", server.Address))
}

// shell returns a plain terminal whose shell is known to be running.
func shell(t *testing.T, server *kit.Server) *kit.Session {
	t.Helper()
	session := dial(t, server, &kit.Terminal{Type: "xterm", Columns: 80, Rows: 24})
	session.Run("true")
	return session
}

// dumpScript makes the pty raw, and prints the next count bytes in hex.
func dumpScript(count int) string {
	return fmt.Sprintf("stty raw -echo; echo rea''dy; head -c %d | od -An -v -tx1 | tr -d ' \\n'; echo ' do''ne'", count)
}

// expectDump sends pieces, each in a TLS record of its own, to dumpScript.
func expectDump(t *testing.T, session *kit.Session, want string, pieces ...string) {
	t.Helper()
	session.Expect("ready")
	for _, piece := range pieces {
		session.Send(piece)
	}
	expect(t, strings.TrimSpace(session.Expect(" done")), fmt.Sprintf("%x", want))
}

func expect(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

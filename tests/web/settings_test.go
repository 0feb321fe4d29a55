package web_test

import (
	"fmt"
	"net"
	"net/http"
	"strings"
	"testing"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

// hostBlock gives a server a nickname.
func hostBlock(name, address, more string) string {
	host, port, _ := net.SplitHostPort(address)
	return fmt.Sprintf("host %q {\n  hostname = %q\n  port = %s\n%s\n}\n", name, host, port, more)
}

func writeSettings(dir *kit.Dir, text string) {
	dir.Mkdir(".config")
	dir.Mkdir(".config/telnets")
	dir.Write(".config/telnets/config.hcl", []byte(text))
}

func TestEachHostHasItsOwnSettings(t *testing.T) {
	t.Parallel()
	server := serveAlice(t)
	board := Listen(t, nil).Serve(func(p *Peer) { p.Say("\xb0\xe9"); p.HalfClose() })
	writeSettings(server.Dir, hostBlock("web1", server.Address, `identity = "~/alice.pem"`+"\n"+`escape = "none"`)+
		hostBlock("dos", board.Address, `charset = "cp437"`)+hostBlock("latin", board.Address, `charset = "latin1"`)+
		hostBlock("unlisted", board.Address, "")+`host "* !web1" { plain = true }`+"\n")
	banner := func(b bridge, host string) string { return b.call("GET", connectRoute+"?host="+host, "").ok().Banner }

	b := startBridge(t, server.Dir, "web1", "dos", "latin")
	kit.Contains(t, b.call("POST", negotiateRoute, `{"host": "WEB1"}`).ok().text, "TLS 1.3")
	kit.Equal(t, banner(b, "dos"), "░Θ")
	kit.Equal(t, banner(b, "latin"), "°é")
	kit.Equal(t, b.call("GET", connectRoute+query(board.Address), "").ok().Banner, "░Θ")
	b.call("GET", connectRoute+"?host=unlisted", "").fails(http.StatusForbidden, "not on the command line")

	kit.Equal(t, banner(startBridge(t, server.Dir, "--charset", "koi8-r", "dos"), "dos"), "╟И")
}

func TestMistakesInTheSettingsAreReportedAtTheStart(t *testing.T) {
	t.Parallel()
	dir := kit.NewDir(t)
	writeSettings(dir, "host \"other\" {\n  charsett = \"cp437\"\n}\n")
	for args, want := range map[string]string{
		"web1":                               `config.hcl:2: unknown key "charsett"`,
		"--config none --charset cp438 web1": `unknown character set "cp438"`,
		"--config none -4 -6 web1":           "exclude each other",
	} {
		process := kit.StartProcess(t, dir.Command(kit.Build(t, "telnets-web"), strings.Fields(args)...))
		kit.Equal(t, process.Wait(), 2)
		kit.Contains(t, process.Output(), want)
	}
}

// A pipe can be read only once, as a passphrase should be asked for only once.
func TestHostsThatShareAnIdentityReadItOnce(t *testing.T) {
	t.Parallel()
	server := serveAlice(t)
	dir := kit.NewDir(t)
	dir.Write("alice.pem", server.CA.Client("alice").IdentityPEM())
	script := `cat alice.pem | exec "$0" -i /dev/stdin localhost "$1" & trap 'kill $!' TERM; wait; wait`
	process := kit.StartProcess(t, dir.Command("/bin/sh", "-c", script, kit.Build(t, "telnets-web"), server.Address))
	kit.Eventually(t, "the URL", func() bool { return printedURL.MatchString(process.Output()) })
	found := printedURL.FindStringSubmatch(process.Output())
	bridge{process, t, found[0], found[1], found[2]}.call("POST", negotiateRoute, fields(server.Address, "")).ok()
}

func TestCharsetInBothDirections(t *testing.T) {
	t.Parallel()
	server := Listen(t, nil)
	b := plainBridge(t, "--charset", "cp437", server.Address)
	s, peer := b.open(server.Address, "&mode=terminal"), server.Accept()
	s.event()
	peer.Say(DO + NewEnviron + SB + NewEnviron + "\x01" + SE + "\x1b[2J\xc9\xcd\xbb" + IAC + IAC + "\x03end")
	kit.Equal(t, s.until("end"), "\x1b[2J\x1b[H╔═╗\u00a0♥end")
	environment := peer.Await(SE)
	kit.Equal(t, strings.Contains(environment, "UTF-8"), false)
	kit.Contains(t, environment, "TELNETS_CHARSET\x01cp437")
	s.send(binary, "caf\xc3")
	s.send(binary, "\xa9 €.")
	peer.Want("caf\x82 ?.")

	raw := b.open(server.Address, "")
	raw.event()
	server.Accept().Say("\xc9end")
	kit.Equal(t, raw.until("end"), "\xc9end")
}

func TestLoginInACharset(t *testing.T) {
	t.Parallel()
	server := Listen(t, nil).Serve(func(p *Peer) { p.Login("s\x82same", "\xdb\xdb\r\n") })
	b := plainBridge(t, "--charset", "cp437", server.Address)
	got := b.call("POST", loginRoute, fields(server.Address, `, "username": "alice", "password": "sésame"`)).ok()
	kit.Equal(t, got.Authenticated, true)
	kit.Contains(t, got.PostAuthResponse, "██")
	b.call("POST", loginRoute, fields(server.Address, `, "username": "alice", "password": "€"`)).
		fails(http.StatusBadRequest, "cp437 lacks")
}

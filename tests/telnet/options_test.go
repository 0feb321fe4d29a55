package telnet_test

import (
	"fmt"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

func TestWindowSizes(t *testing.T) {
	session := shell(t, start(t))
	for _, c := range []struct {
		columns, rows uint16
		want          string
	}{{255, 24, "24 255"}, {255, 240, "240 255"}, {65535, 65535, "65535 65535"}, {100, 30, "30 100"}, {0, 0, "30 100"}} {
		session.Resize(c.columns, c.rows)
		expect(t, session.Run("stty size"), c.want)
	}
}

func TestTerminalTypes(t *testing.T) {
	server := startScript(t, `echo "<$TERM>"`, `default_term = "ansi"`)
	for name, want := range map[string]string{"XTERM": "xterm", "../../x": "ansi", strings.Repeat("x", 500): "ansi", "": "ansi"} {
		expect(t, dial(t, server, &kit.Terminal{Type: name}).ExpectMatch(`<(.*)>`)[1], want)
	}
}

func TestEndlessCycleOfTerminalTypes(t *testing.T) {
	session := dial(t, startScript(t, `echo "<$TERM>"`, `default_term = "ansi"`), nil)
	cycle := will + ttype
	for i := range 50 {
		cycle += fmt.Sprint(sb, ttype, "\x00/name", i, se)
	}
	session.Send(cycle)
	session.Expect("<ansi>")
	expect(t, fmt.Sprint(strings.Count(string(session.Raw()), sb+ttype)), "4")
}

func TestSpeedAndDisplay(t *testing.T) {
	session := dial(t, start(t), nil)
	session.Send(will + tspeed + will + xdisploc + sb + tspeed + "\x009600,9600" + se + sb + xdisploc + "\x00box:0.0" + se)
	expect(t, session.Run("stty speed; echo $DISPLAY"), "9600\nbox:0.0")
}

func TestFlowControlFollowsThePty(t *testing.T) {
	server := startScript(t, "echo ready; read x; stty -ixon; read x; stty ixon ixany; read x")
	session := dial(t, server, &kit.Terminal{})
	session.Expect("ready")
	session.Send(will + lflow + "\r")
	session.ExpectRaw(sb + lflow + "\x00" + se)
	session.Send("\r")
	session.ExpectRaw(sb + lflow + "\x01" + se + sb + lflow + "\x02" + se)
}

func TestLogout(t *testing.T) {
	server := start(t)
	session := shell(t, server)
	session.Send(do + logout)
	session.ExpectRaw(will + logout)
	session.ExpectClose()
	expect(t, server.Story(session).Event("close").Reason, "client_closed")
}

func TestStatusAndTimingMark(t *testing.T) {
	session := shell(t, start(t))
	session.Send(do + status + sb + status + "\x01" + se + do + timingMark + do + timingMark)
	const willEchoSGAStatus, doTypeSize = "\xfb\x01\xfb\x03\xfb\x05", "\xfd\x18\xfd\x1f"
	session.ExpectRaw(will + status + sb + status + "\x00" + willEchoSGAStatus + doTypeSize + se + will + timingMark + will + timingMark)
}

func TestUnsupportedOptionsAreRefusedOnce(t *testing.T) {
	const linemode, authentication, encrypt, startTLS, unknown = "\x22", "\x25", "\x26", "\x2e", "\xc8"
	session := shell(t, start(t))
	for _, option := range []string{linemode, authentication, encrypt, startTLS, unknown} {
		session.Send(will + option + do + option + wont + option + dont + option)
		session.Run("true")
		wire := string(session.Raw())
		expect(t, fmt.Sprint(strings.Count(wire, dont+option), strings.Count(wire, wont+option)), "1 1")
	}
}

// CVE-2026-24061, CVE-2026-28372
func TestClientTextNeverReachesLoginUnchecked(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{})
	login := site.Script("login", `printf 'argument %s\n' "$@"; tr '\0' '\n' </proc/$$/environ`)
	site.Configure(kit.Config{Policy: fmt.Sprintf("login_program = %q\n", login) + kit.Rule("alice")})
	server := site.Listen()

	record := func(terminalType string, env ...string) string {
		session := dial(t, server, &kit.Terminal{Type: terminalType, Env: append(env, "LANG=C.UTF-8")})
		text := session.ExpectClose()
		return strings.NewReplacer(server.Story(session)[0].Connection, "ID", "\r", "").Replace(text)
	}
	withoutPin := func(text string) string {
		before, after, _ := strings.Cut(text, "TELNETS_SPKI_SHA256=")
		_, after, _ = strings.Cut(after, "\n")
		return before + after
	}
	honest := withoutPin(record(""))
	for _, want := range []string{"argument -f\n", "argument --\nargument " + kit.Account().Name + "\n", "LANG=C.UTF-8\n"} {
		if !strings.Contains(honest, want) {
			t.Errorf("no %q in %q", want, honest)
		}
	}
	expect(t, withoutPin(record("-f root",
		"LD_PRELOAD=evil.so", "CREDENTIALS_DIRECTORY=tmp", "TERMCAP=x", "PATH=x", "TERM=x",
		"REMOTEHOST=x", "TELNETS_SUBJECT=x", "LC_ALL=../../tmp/x", "DISPLAY=$(id)")), honest)
	if refused := record("", "USER=-f root"); strings.Contains(refused, "argument") {
		t.Errorf("login ran for a name that is none: %q", refused)
	}
}

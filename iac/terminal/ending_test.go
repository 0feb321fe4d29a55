package terminal

import (
	"io"
	"strings"
	"testing"

	"telnetsd/iac"
)

var exitedWith7 = iac.Ending{Reason: "shell_exit", ExitStatus: 7, HasExitStatus: true}

const exitedWith7List = "\x03TELNETS_REASON\x01shell_exit\x03TELNETS_EXIT_STATUS\x017"

func TestEndTellsOnlyAClientThatAsks(t *testing.T) {
	ask, agree := say(iac.DO, iac.NewEnviron), say(iac.WILL, iac.NewEnviron)
	for name, c := range map[string]struct {
		says   string
		ending iac.Ending
		want   string
	}{
		"asks":         {ask, exitedWith7, agree + "x\r\x00" + sub(iac.NewEnviron, "\x02"+exitedWith7List)},
		"does not ask": {sub(iac.NewEnviron, "\x01"), exitedWith7, "x\r\x00"},
		"takes it back": {
			ask + say(iac.DONT, iac.NewEnviron), exitedWith7, agree + say(iac.WONT, iac.NewEnviron) + "x\r\x00",
		},
		"nothing to tell": {ask, iac.Ending{}, agree + "x\r\x00"},
		"not a code":      {ask, iac.Ending{Reason: "a\x03B\x01c"}, agree + "x\r\x00"},
		"asks for values": {
			ask + sub(iac.NewEnviron, "\x01\x03TELNETS_REASON\x00\x00USER\x01x"), iac.Ending{},
			agree + sub(iac.NewEnviron, "\x00\x03TELNETS_REASON\x00USER") + "x\r\x00",
		},
	} {
		r := playSession(t, Options{}, c.says)
		r.typed()
		_, err := io.WriteString(r, "x\r")
		check(t, err)
		check(t, r.End(c.ending))
		expect(t, name, r.sent(), c.want)
	}
}

func TestDismiss(t *testing.T) {
	for protocol, want := range map[string]string{
		"":               "no\xff\xff\r\n",
		iac.EarlyAnswers: "no\xff\xff\r\n" + say(iac.WILL, iac.NewEnviron) + sub(iac.NewEnviron, "\x00"+exitedWith7List),
	} {
		var sent strings.Builder
		check(t, Dismiss(&sent, protocol, "no\xff\r\n", exitedWith7))
		expect(t, protocol, sent.String(), want)
	}
}

func TestOnlyCapitalsAreLowered(t *testing.T) {
	for name, want := range map[string]string{
		"Eterm": "Eterm", "Eterm-256color": "Eterm-256color", "iTerm2.app": "iTerm2.app",
		"XTERM-256COLOR": "xterm-256color", "VT100": "vt100", "Unknown": "fallback",
	} {
		info := infoFor(t, iac.TTYPE, "\x00"+name)
		expect(t, name, info.Type, want)
		expect(t, name+", cleaned again", info.Clean(Options{}).Type, want)
	}
}

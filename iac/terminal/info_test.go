package terminal

import (
	"fmt"
	"strings"
	"testing"

	"telnetsd/iac"
)

func infoFor(t *testing.T, option iac.Option, payload string) Info {
	t.Helper()
	return play(t, Options{DefaultType: "fallback"}, greeting(map[iac.Option]string{option: payload})).Info()
}

func TestTerminalType(t *testing.T) {
	for name, want := range map[string]string{
		"XTERM":                  "xterm",
		"screen.xterm-256color":  "screen.xterm-256color",
		"../../x":                "fallback",
		"a/b":                    "fallback",
		"-f":                     "fallback",
		"xterm\n":                "fallback",
		"a b":                    "fallback",
		"\u212Aonsole":           "fallback", // the Kelvin sign, whose lower case is k
		"UNKNOWN":                "fallback",
		"":                       "fallback",
		strings.Repeat("x", 500): "fallback",
	} {
		expect(t, name, infoFor(t, iac.TTYPE, "\x00"+name).Type, want)
	}
}

func TestTerminalTypeCycle(t *testing.T) {
	for _, c := range []struct {
		names, want string
		requests    int
	}{
		{"ANSI VT100 VT52", "ansi", 1},
		{"TINTIN++ xterm-256color", "xterm-256color", 2},
		{"/a /a", "vt100", 2},
		{"/a /b /c /d /e /f /g", "vt100", maxTypeRequests},
	} {
		input := say(iac.WILL, iac.TTYPE)
		for name := range strings.FieldsSeq(c.names) {
			input += sub(iac.TTYPE, "\x00"+name)
		}
		r := play(t, Options{}, input)
		expect(t, c.names, r.Info().Type, c.want)
		expect(t, c.names, strings.Count(r.sent(), sub(iac.TTYPE, "\x01")), c.requests)
	}
}

func TestSpeed(t *testing.T) {
	for text, want := range map[string]string{
		"9600,38400": "9600 38400", "9600": "0 0", "-1,99999999": "0 0", "a,b": "0 0", "": "0 0",
	} {
		info := infoFor(t, iac.TSPEED, "\x00"+text)
		expect(t, text, fmt.Sprint(info.InputSpeed, info.OutputSpeed), want)
	}
}

// environ spells a NEW-ENVIRON list with ; for VAR, + for USERVAR, = for VALUE
// and \ for ESC.
var environ = strings.NewReplacer(";", "\x00", "=", "\x01", `\`, "\x02", "+", "\x03").Replace

var environCases = map[string]string{
	";USER=ann;DISPLAY=:0.0+LANG=de_DE.UTF-8@euro":     "ann [DISPLAY=:0.0 LANG=de_DE.UTF-8@euro]",
	"+USER=ann@corp.example+LC_TIME=C+COLORTERM=24bit": "ann@corp.example [LC_TIME=C COLORTERM=24bit]",
	"+LANG=C+LANG=POSIX":                               " [LANG=POSIX]",
	";USER+LANG+LC_ALL=C":                              " [LC_ALL=C]",
	`+X=\+LANG\=C+LC_ALL=\C`:                           " [LC_ALL=C]",
	"==LANG=C+":                                        " []",
	";USER=-f root":                                    " []",
	";USER=-froot":                                     " []",
	";USER=josé":                                       "josé []",
	";USER=ann\u202e":                                  " []",
	";USER=ann\xe9":                                    " []",
	";USER=0":                                          " []",
	";USER=../root":                                    " []",
	"+LD_PRELOAD=x.so+CREDENTIALS_DIRECTORY=tmp+TERMCAP=x":    " []",
	"+PATH=x+TERM=x+LANGUAGE=x+lang=x+LC_=x+LC_a=x+LC_A-B=x":  " []",
	"+LANG=../x+LC_ALL=a/b+DISPLAY=$(id)+COLORTERM=a\nb":      " []",
	"+LANG=" + strings.Repeat("x", maxValueLength+1):          " []",
	"+LC_" + strings.Repeat("X", maxNameLength) + "=C+LANG=C": " [LANG=C]",
}

func TestEnvironment(t *testing.T) {
	for list, want := range environCases {
		info := infoFor(t, iac.NewEnviron, "\x00"+environ(list))
		expect(t, list, fmt.Sprint(info.User, " ", info.Env), want)
	}
	expect(t, "XDISPLOC", fmt.Sprint(infoFor(t, iac.XDISPLOC, "\x00box:1").Env), "[DISPLAY=box:1]")
	expect(t, "bad XDISPLOC", len(infoFor(t, iac.XDISPLOC, "\x00box:1;id").Env), 0)

	many := "\x00"
	for i := range 26 {
		many += environ(fmt.Sprintf("+LC_%c=C", 'A'+i))
	}
	expect(t, "variables", len(infoFor(t, iac.NewEnviron, many).Env), maxVariables)
}

func TestValuesCountOnlyWhenAgreedAndInTime(t *testing.T) {
	values := sub(iac.TTYPE, "\x00xterm") + naws(9, 9) + sub(iac.NewEnviron, environ(";;USER=ann")) + sub(99, "spill")
	late := say(iac.WILL, iac.TTYPE, iac.NewEnviron)
	r := play(t, Options{}, values+greeting(nil), late+values)
	expect(t, "typed", r.typed(), "")
	expect(t, "info", fmt.Sprint(r.Info()), "{vt100 {80 24} 0 0  []}")
}

func TestCleanDistrustsEveryField(t *testing.T) {
	dirty := Info{
		Type: "../x", Size: Size{500, 0}, InputSpeed: -1, OutputSpeed: maxSpeed + 1, User: "-f root",
		Env: []string{"LD_PRELOAD=x", "LANG", "LANG=C", "LC_ALL=C\x00PATH=x", "=x"},
	}
	got := dirty.Clean(Options{DefaultType: "ansi", MaxColumns: 132, MaxRows: 23})
	expect(t, "info", fmt.Sprint(got), "{ansi {132 23} 0 0  [LANG=C]}")
}

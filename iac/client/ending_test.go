package client_test

import (
	"strings"
	"testing"

	"telnetsd/iac"
	"telnetsd/iac/client"
	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
)

func TestOnlyAServerThatTakesNewEnvironIsAskedForTheEnding(t *testing.T) {
	asking := client.Options{AskEnding: true}
	const send = SB + NewEnviron + "\x01\x03TELNETS_REASON\x03TELNETS_EXIT_STATUS" + SE
	equal(t, "agrees", answers(t, asking, DO+NewEnviron+WILL+NewEnviron), DO+NewEnviron+WONT+NewEnviron+send)
	equal(t, "refuses", answers(t, asking, DO+NewEnviron+WONT+NewEnviron+DO+NewEnviron),
		DO+NewEnviron+WONT+NewEnviron+WONT+NewEnviron)
	equal(t, "other options", answers(t, asking, WILL+Echo), DO+Echo)
	equal(t, "not wanted", answers(t, client.Options{}, WILL+NewEnviron), DONT+NewEnviron)
}

func TestEnding(t *testing.T) {
	const agree, reason, status = DO + NewEnviron + WILL + NewEnviron, "\x03TELNETS_REASON\x01", "\x03TELNETS_EXIT_STATUS"
	info := func(list string) string { return SB + NewEnviron + "\x02" + list + SE }
	for name, c := range map[string]struct {
		says string
		want iac.Ending
	}{
		"a reason": {agree + info(reason+"killed"+status), iac.Ending{Reason: "killed"}},
		"status 0": {agree + info(reason+"shell_exit"+status+"\x010"), iac.Ending{Reason: "shell_exit", HasExitStatus: true}},
		"among others": {
			agree + info("\x00USER\x01ann"+reason+"new_code_2") + info("\x03OTHER\x01x"), iac.Ending{Reason: "new_code_2"},
		},
		"undefined":        {agree + info("\x03TELNETS_REASON"+status), iac.Ending{}},
		"not agreed":       {info(reason + "killed"), iac.Ending{}},
		"shown as output":  {agree + strings.ReplaceAll(info(reason+"killed"), IAC, IAC+IAC), iac.Ending{}},
		"unfit to print":   {agree + info(reason+"a\x1b[2Jb"), iac.Ending{}},
		"too long":         {agree + info(reason+strings.Repeat("x", 65)), iac.Ending{}},
		"status too large": {agree + info(reason+"shell_exit"+status+"\x01256"), iac.Ending{}},
		"status negative":  {agree + info(reason+"shell_exit"+status+"\x01-1"), iac.Ending{}},
	} {
		conn, peer := overTCP(t, client.Options{AskEnding: true})
		peer.Say(c.says)
		peer.HalfClose()
		readAll(t, conn)
		conn.Close()
		got, told := conn.Ending()
		equal(t, name, got, c.want)
		equal(t, name+": told", told, c.want != iac.Ending{})
	}
}

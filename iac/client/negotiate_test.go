package client_test

import (
	"strings"
	"testing"

	"telnetsd/iac"
	"telnetsd/iac/client"
	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

// answers returns all that the client sends in reply to the requests.
func answers(t *testing.T, opts client.Options, requests string) string {
	t.Helper()
	conn, peer := overPipe(t, opts)
	go peer.Dribble(requests + "done")
	equal(t, "data", expect(t, conn, "done").Before, "")
	go conn.WriteRaw([]byte("end")) //nolint:errcheck // Await fails if it does
	return peer.Await("end")
}

func TestAnswers(t *testing.T) {
	const askType = SB + TTYPE + "\x01" + SE
	askEnvironment := func(list string) string { return DO + NewEnviron + SB + NewEnviron + "\x01" + list + SE }
	environment := func(list string) string { return WILL + NewEnviron + SB + NewEnviron + "\x00" + list + SE }
	withEnvironment := client.Options{Environment: map[string]string{"USER": "ann", "LANG": "C\x01"}}
	const user, lang = "\x00USER\x01ann", "\x03LANG\x01C\x02\x01"

	for name, c := range map[string]struct {
		opts           client.Options
		requests, want string
	}{
		"agreed by default": {client.Options{},
			DO + Binary + WILL + Binary + WILL + Echo + DO + SGA + WILL + SGA,
			WILL + Binary + DO + Binary + DO + Echo + WILL + SGA + DO + SGA},
		"refused by default": {client.Options{},
			DO + Echo + DO + TTYPE + DO + NAWS + DO + NewEnviron + DO + Linemode + WILL + "\xc8",
			WONT + Echo + WONT + TTYPE + WONT + NAWS + WONT + NewEnviron + WONT + Linemode + DONT + "\xc8"},
		"refused on request": {client.Options{RefuseBinary: true, RefuseEcho: true, RefuseSGA: true},
			DO + Binary + WILL + Binary + WILL + Echo + DO + SGA + WILL + SGA,
			WONT + Binary + DONT + Binary + DONT + Echo + WONT + SGA + DONT + SGA},
		"no answer to what already holds": {client.Options{},
			WILL + Echo + WILL + Echo + DONT + Linemode + WONT + Linemode, DO + Echo},
		"terminal type is stable": {client.Options{TerminalType: "vt220"},
			DO + TTYPE + askType + askType + askType, WILL + TTYPE + strings.Repeat(SB+TTYPE+"\x00vt220"+SE, 3)},
		"nothing told before it is agreed": {client.Options{TerminalType: "vt220"}, askType, ""},
		"empty subnegotiation":             {client.Options{TerminalType: "vt220"}, DO + TTYPE + SB + TTYPE + SE, WILL + TTYPE},
		"size escapes 255": {client.Options{Size: client.Size{Columns: 255, Rows: 300}},
			DO + NAWS, WILL + NAWS + SB + NAWS + "\x00\xff\xff\x01\x2c" + SE},
		"whole environment":  {withEnvironment, askEnvironment(""), environment(lang + user)},
		"both kinds":         {withEnvironment, askEnvironment("\x00\x03"), environment(lang + user)},
		"one kind":           {withEnvironment, askEnvironment("\x03"), environment(lang)},
		"variables by name":  {withEnvironment, askEnvironment("\x03HOME\x00USER"), environment(user)},
		"the process's HOME": {withEnvironment, askEnvironment("\x03HOME"), environment("")},
	} {
		t.Run(name, func(t *testing.T) { equal(t, "answers", answers(t, c.opts, c.requests), c.want) })
	}
}

func TestServerThatInsistsGetsFewAnswers(t *testing.T) {
	got := answers(t, client.Options{}, strings.Repeat(DO+Linemode, 500))
	if n := strings.Count(got, WONT+Linemode); n == 0 || n > 50 {
		t.Errorf("%d refusals of 500 requests", n)
	}
}

func TestResize(t *testing.T) {
	conn, peer := overTCP(t, client.Options{Size: client.Size{Columns: 80, Rows: 24}})
	kit.Check(t, conn.Resize(client.Size{Columns: 90, Rows: 30}))
	peer.Say(DO + NAWS)
	peer.Want(WILL + NAWS + SB + NAWS + "\x00\x5a\x00\x1e" + SE)
	kit.Check(t, conn.Resize(client.Size{Columns: 100, Rows: 40}))
	peer.Want(SB + NAWS + "\x00\x64\x00\x28" + SE)

	peer.Say(DONT + NAWS)
	peer.Want(WONT + NAWS)
	kit.Check(t, conn.Resize(client.Size{Columns: 1, Rows: 1}))
	conn.Close()
	equal(t, "sent with NAWS off", peer.Rest(), "")
}

func TestNegotiationIsReportedAndCounted(t *testing.T) {
	reports := make(chan client.Negotiation, 2)
	conn, peer := overTCP(t, client.Options{OnNegotiation: func(n client.Negotiation) { reports <- n }})
	peer.Say(WILL + Echo + WONT + SGA + "hi")
	expect(t, conn, "hi")
	peer.Want(DO + Echo)
	_, err := conn.Write([]byte("ho"))
	kit.Check(t, err)

	equal(t, "first", <-reports, client.Negotiation{Request: iac.WILL, Option: iac.Echo, Reply: iac.DO})
	equal(t, "second", <-reports, client.Negotiation{Request: iac.WONT, Option: iac.SGA})
	equal(t, "echo", conn.Enabled(iac.Remote, iac.Echo), true)
	equal(t, "stats", conn.Stats(), client.Stats{BytesReceived: 8, BytesSent: 5, Requests: 2, Replies: 1})
}

func TestRequestsFromAServerThatNeverReadsAreBounded(t *testing.T) {
	conn, peer := overPipe(t, client.Options{TerminalType: strings.Repeat("x", 1000)})
	go peer.Say(DO + TTYPE + strings.Repeat(SB+TTYPE+"\x01"+SE, 4000))
	wantError(t, awaitEnd(t, conn), client.ErrIO)
}

func TestBlockedWriteDoesNotStopReceiving(t *testing.T) {
	conn, peer := overPipe(t, client.Options{})
	go conn.Write([]byte("never read")) //nolint:errcheck // ends with the test
	peer.Say(DO + SGA)
	peer.Say("still flowing")
	expect(t, conn, "still flowing")
}

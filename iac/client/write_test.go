package client_test

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"

	"telnetsd/iac"
	"telnetsd/iac/client"
	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

func TestLineEndings(t *testing.T) {
	const text = "a\nb\r\nc\rd\xff"
	for name, c := range map[string]struct {
		ending     client.LineEnding
		nvt, plain string // on the wire, outside BINARY and in it
	}{
		"auto":      {client.Auto, "a\r\nb\r\nc\r\nd", "a\nb\r\nc\rd"},
		"cr":        {client.CR, "a\r\x00b\r\x00c\r\x00d", "a\rb\rc\rd"},
		"crlf":      {client.CRLF, "a\r\nb\r\nc\r\nd", "a\r\nb\r\nc\r\nd"},
		"lf":        {client.LF, "a\nb\nc\nd", "a\nb\nc\nd"},
		"untouched": {client.Untouched, "a\nb\r\nc\r\x00d", "a\nb\r\nc\rd"},
	} {
		t.Run(name, func(t *testing.T) {
			conn, peer := overTCP(t, client.Options{LineEnding: c.ending})
			sendsAs := func(want string) {
				for cut := range len(text) {
					_, err := conn.Write([]byte(text[:cut]))
					kit.Check(t, err)
					_, err = conn.WriteSensitive([]byte(text[cut:]))
					kit.Check(t, err)
					equal(t, "wire", peer.Await(IAC+IAC), want)
				}
			}
			sendsAs(c.nvt)
			peer.Say(DO + Binary)
			peer.Want(WILL + Binary)
			sendsAs(c.plain)
		})
	}
}

func TestRawWritesAreNeverRewritten(t *testing.T) {
	conn, peer := overTCP(t, client.Options{LineEnding: client.CRLF})
	data := strings.Repeat("\r.\n\r\n\x00\xff", 10_000) + "\r"
	go func() {
		n, _ := conn.WriteRaw([]byte(data))
		equal(t, "written", n, len(data))
		_, _ = conn.Write([]byte("end"))
	}()
	if peer.Await("end") != strings.ReplaceAll(data, IAC, IAC+IAC) {
		t.Error("the data changed")
	}
}

func TestSendCommand(t *testing.T) {
	conn, peer := overTCP(t, client.Options{})
	for _, partial := range []iac.Command{iac.SB, iac.SE, iac.DO, iac.IAC, 'x'} {
		if conn.SendCommand(partial) == nil {
			t.Errorf("%v was sent", partial)
		}
	}
	kit.Check(t, conn.SendCommand(iac.BRK))
	peer.Want(BRK)
}

func TestSensitiveWritesAreNeverLogged(t *testing.T) {
	var log bytes.Buffer
	logger := slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	conn, peer := overTCP(t, client.Options{Logger: logger})
	_, _ = conn.Write([]byte("alice\n"))
	_, _ = conn.WriteSensitive([]byte("hunter2\n"))
	_, _ = conn.WriteRaw([]byte("hunter3"))
	peer.Want("alice\r\nhunter2\r\nhunter3")
	peer.Say(WILL + Echo + "hunter2")
	expect(t, conn, "hunter2")
	conn.Close()

	got := log.String()
	if !strings.Contains(got, "alice") || !strings.Contains(got, "request=WILL option=ECHO reply=DO") || strings.Contains(got, "hunter") {
		t.Errorf("log:\n%s", got)
	}
}

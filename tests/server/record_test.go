package server_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

const recorded = `profile "shell" { record = "casts" }`

func TestRecordingHoldsAllOutputAndNoInput(t *testing.T) {
	t.Parallel()
	server, session := alice(t, recorded)
	session.Resize(100, 30)
	session.Send("stty -echo; echo hid''den; read secret; echo 'é\"'; exit\r")
	session.Expect("hidden")
	session.Send("hunter2\r")
	session.ExpectClose()
	launch := server.Story(session).Event("launch")
	kit.Contains(t, session.Text(), "this session is recorded")

	paths, _ := filepath.Glob(server.Path("casts/*-" + launch.Connection + ".cast"))
	if len(paths) != 1 {
		t.Fatalf("recordings: %q", paths)
	}
	kit.Contains(t, launch.Detail, paths[0])
	info, err := os.Stat(paths[0])
	kit.Check(t, err)
	kit.Equal(t, info.Mode(), 0o600)

	header, events, _ := strings.Cut(server.Read("casts/"+info.Name()), "\n")
	kit.Contains(t, header, `"version":2,"width":80,"height":24`)
	byKind := map[string]string{}
	for line := range strings.Lines(events) {
		var seconds float64
		var kind, text string
		kit.Check(t, json.Unmarshal([]byte(line), &[]any{&seconds, &kind, &text}))
		byKind[kind] += text
	}
	kit.Equal(t, byKind["o"], session.Text())
	kit.Equal(t, byKind["r"], "100x30")
	lacks(t, events, "hunter2")
}

func TestNoSessionWithoutItsRecording(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+recorded)
	server.Write("casts", nil)
	session := server.Dial(server.CA.Client("alice"))
	kit.Contains(t, session.ExpectClose(), "access denied")
	server.Story(session).Expect(t, "connect ok", "handshake ok", "authorize ok", "launch audit_failed", "close audit_failed")
}

func TestStrangerCannotFillTheDiskAtThePrompt(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{})
	login := site.Script("login", "printf 'login: '; read name")
	site.Configure(kit.Config{Policy: recorded + "\nlogin_program = \"" + login + "\"\nrule \"all\" {\nanonymous = true\npassword = \"login\"\n}"})
	session := site.Listen().Dial(nil)
	session.Expect("login: ")
	_, _ = session.Write([]byte(strings.Repeat("\xff\xfa\x1f\x00\x50\x00\x20\xff\xf0\xff\xfa\x1f\x00\x51\x00\x20\xff\xf0", 15000)))
	kit.Contains(t, site.Story(session).Event("close").Detail, "recorded before the login")
}

func TestSessionEndsWhenItsRecordingFails(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{Policy: kit.Rule("alice") + recorded})
	limited := append([]string{"-c", `ulimit -f 2048; exec "$@"`, "sh"}, site.Telnetsd().Args...)
	conn, _ := kit.Inetd(t, site.Command("/bin/sh", limited...))
	session := site.Client(site.CA.Client("alice")).Open(t, conn)
	session.Send("seq 9999999; echo unre''corded\r")
	output := session.ExpectClose()
	kit.Contains(t, output[len(output)-200:], "cannot be recorded")
	kit.Equal(t, strings.Contains(output, "unrecorded"), false)
	site.Story(session).Expect(t, launched("audit_failed")...)
}

// recordingOf returns the name of a finished session's recording, in the server's folder.
func recordingOf(t *testing.T, server *kit.Server, session *kit.Session) string {
	t.Helper()
	paths, _ := filepath.Glob(server.Path("casts/*-" + server.Story(session).Event("launch").Connection + ".cast"))
	kit.Equal(t, len(paths), 1)
	return "casts/" + filepath.Base(paths[0])
}

func TestRecordingNamesItsUserAndKeepsEveryByte(t *testing.T) {
	t.Parallel()
	// These are two words in KOI8-R. The last byte could also begin a UTF-8 character.
	const output = "\xd0\xd2\xc9\xd7\xc5\xd4 \xd0\xcf\xcb\xc1 \xc4"
	site := kit.NewSite(t, kit.Config{})
	command := `command = ["/bin/cat", "` + site.Write("words", []byte(output)) + `"]`
	site.Configure(kit.Config{Policy: kit.Rule("alice") + shellProfile(`record = "casts"`, command)})
	server := site.Listen()
	session := server.Dial(server.CA.Client("alice"))
	session.ExpectClose()

	header, events, _ := strings.Cut(server.Read(recordingOf(t, server, session)), "\n")
	var who struct{ Account, Subject, Address string }
	kit.Check(t, json.Unmarshal([]byte(header), &who))
	kit.Equal(t, who.Account, server.Story(session).Event("launch").Account)
	kit.Equal(t, who.Subject+" "+who.Address, "CN=alice 127.0.0.1")
	var got []byte
	for line := range strings.Lines(events) {
		var event [3]any
		kit.Check(t, json.Unmarshal([]byte(line), &event))
		for _, r := range event[2].(string) {
			got = append(got, byte(r)) // The low byte is the stored one, and the rest here is ASCII.
		}
	}
	kit.Equal(t, string(got), "telnetsd: this session is recorded.\r\n"+output)
}

func TestRecordLimitEndsTheSession(t *testing.T) {
	t.Parallel()
	// The second program has exited by the time that its output is recorded.
	for limit, c := range map[string]struct {
		command string
		bytes   int
	}{"1MiB": {`"/bin/cat", "/dev/zero"`, 1 << 20}, "2KiB": {`"/usr/bin/env", "seq", "800"`, 2 << 10}} {
		server := kit.Start(t, kit.Rule("alice")+
			shellProfile(`record = "casts"`, `record_limit = "`+limit+`"`, "command = ["+c.command+"]"))
		output, ending := endingOf(t, server, server.CA.Client("alice"), "")
		kit.Contains(t, output[max(len(output)-200, 0):], "has reached record_limit")
		kit.Equal(t, ending.Reason, "record_limit")
		server.Stories(1)[0].Expect(t, launched("record_limit")...)
		paths, _ := filepath.Glob(server.Path("casts/*.cast"))
		cast := server.Read("casts/" + filepath.Base(paths[0]))
		kit.Equal(t, len(cast) <= c.bytes && len(cast) > c.bytes-128<<10 && strings.HasSuffix(cast, "]\n"), true)
		kit.Equal(t, strings.Count(cast, `\u0000`), strings.Count(output, "\x00")) // Nothing was shown unrecorded.
	}
}

package server_test

import (
	"crypto/sha256"
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/proc"
)

func numbers(count int, newline string) string {
	var b strings.Builder
	for i := range count {
		fmt.Fprint(&b, i+1, newline)
	}
	return b.String()
}

// slowReader keeps the pty full, so that output is left in it at the exit.
type slowReader struct{ net.Conn }

func (s slowReader) Read(p []byte) (int, error) {
	time.Sleep(5 * time.Millisecond)
	return s.Conn.Read(p[:min(len(p), 4096)])
}

func dialSlowly(t *testing.T, server *kit.Server) *kit.Session {
	conn := kit.DialTCP(t, "", server.Address)
	kit.Check(t, conn.(*net.TCPConn).SetReadBuffer(32<<10))
	return server.Client(server.CA.Client("alice")).Open(t, slowReader{conn})
}

func TestOutputJustBeforeExitArrivesWhole(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+`profile "shell" { command = ["/usr/bin/env", "seq", "200000"] }`)
	session := dialSlowly(t, server)
	want := numbers(200000, "\r\n")
	if got := session.ExpectClose(); got != want {
		t.Errorf("got %d bytes, want %d, or they differ", len(got), len(want))
	}
	kit.Equal(t, server.Story(session).Event("close").BytesOut, int64(len(want)))
}

func TestLastOutputWaitsForAClientThatPauses(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+`profile "shell" { command = ["/usr/bin/env", "seq", "12000"] }`)
	session := dialSlowly(t, server)
	server.WaitEvent(session, "launch")
	time.Sleep(7 * time.Second) // longer than a gateway outlives its report
	session.Send("\xff\xf1")    // to a closed socket, this would bring a reset
	kit.Equal(t, session.ExpectClose() == numbers(12000, "\r\n"), true)
}

func TestPasteIntoCatLosesNothing(t *testing.T) {
	t.Parallel()
	server, session := alice(t, "")
	session.Send("cd " + server.Path("") + "; stty -echo; echo re''ady; tee pasted; sha256sum pasted\r")
	session.Expect("ready\r\n")
	const lines = 170000 // over 1 MiB
	go func() { _, _ = session.Write([]byte(numbers(lines, "\r\n") + "\x04")) }()
	echoed := session.Expect(fmt.Sprintf("%x", sha256.Sum256([]byte(numbers(lines, "\n")))))
	kit.Equal(t, echoed == numbers(lines, "\r\n"), true)
}

func TestInterruptWithASlowReader(t *testing.T) {
	t.Parallel()
	session := dialSlowly(t, kit.Start(t, kit.Rule("alice")))
	job := pid(t, session, `sh -c 'echo pid=$$; exec yes'`)
	written := ""
	kit.Eventually(t, "every buffer to fill", func() bool {
		time.Sleep(200 * time.Millisecond)
		before := written
		io, _ := os.ReadFile(proc.Local.Path(job, "io"))
		written = string(io)
		return written == before
	})
	session.Send("\x03")
	gone(t, job) // the input moves although the output stands still
	session.Send("echo ba''ck\r")
	if backlog := len(session.Expect("back")); backlog > 256<<10 {
		t.Errorf("%d bytes came before the prompt", backlog)
	}
}

func TestClientThatClosesBehindItsInputGetsTheAnswer(t *testing.T) {
	t.Parallel()
	_, session := alice(t, "")
	session.Send("echo $((6*8))\r")
	kit.Check(t, session.Conn.CloseWrite())
	kit.Contains(t, session.ExpectClose(), "48")
}

func TestInputWaitsForALoginThatFlushes(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{})
	// It swallows what has been typed so far, and prints a line before its prompt.
	login := site.Script("login", "timeout --foreground 0.3 cat >/dev/null; exec sh")
	site.Configure(kit.Config{Policy: kit.Rule("alice") + fmt.Sprintf("login_program = %q", login)})
	session := site.Listen().Dial(site.CA.Client("alice"))
	session.Send("echo $((6*8))\rexit\r")
	kit.Contains(t, session.ExpectClose(), "48")
}

func TestSessionInheritsNothing(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{})
	report := site.Script("report", `grep -E 'SigBlk|SigIgn|Seccomp:|NoNewPrivs' /proc/self/status; echo fds $(ls /proc/self/fd); env`)
	site.Configure(kit.Config{Policy: kit.Rule("alice") + fmt.Sprintf("profile \"shell\" { command = [%q] }", report)})
	server := site.Telnetsd()
	cmd := site.Command("/usr/bin/env", append([]string{"--ignore-signal", "--block-signal=USR2,ALRM", "SECRET=1"}, server.Args...)...)
	cmd.ExtraFiles = []*os.File{os.Stderr, os.Stderr, os.Stderr, os.Stderr, os.Stderr}
	conn, _ := kit.Inetd(t, cmd)
	output := site.Client(site.CA.Client("alice")).Open(t, conn).ExpectClose()
	self := os.Getpid()
	kit.Contains(t, output, "SigBlk:\t0000000000000000", "SigIgn:\t0000000000000000", "fds 0 1 2 3\r\n",
		"Seccomp:\t"+proc.Local.Status(self, "Seccomp"), "NoNewPrivs:\t"+proc.Local.Status(self, "NoNewPrivs"),
		"REMOTEHOST=127.0.0.1", "TELNETS_SUBJECT=CN=alice")
	lacks(t, output, "SECRET")
}

// The garbage collector, new threads, timers and key updates all get their turn.
func TestLongBusySessionStaysInsideTheSandbox(t *testing.T) {
	t.Parallel()
	server, session := alice(t, `profile "shell" {
		record       = "casts"
		idle_timeout = "1h"
	}`)
	_, gateway := server.Newest()
	kit.Equal(t, proc.Local.Status(gateway, "Seccomp"), "2")
	for round := range uint16(40) {
		session.Resize(80+round, 24)
		session.Send(strings.Repeat("\xff\xfd\x05\xff\xfa\x05\x01\xff\xf0\xff\xf7\xff\xf5", 200))
		session.Run("stty -ixon; head -c 300000 /dev/urandom | base64; stty ixon")
	}
	session.Send("exit\r")
	server.Story(session).Expect(t, launched("shell_exit")...)
}

func TestBannerEscapes(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{Policy: kit.Rule("alice") + `profile "shell" { banner = "issue" }`})
	site.Write("issue", []byte("%h runs %s\non %t, 100%% \\o/ %q"))
	session := site.Listen().Dial(site.CA.Client("alice"))
	host, err := os.Hostname()
	kit.Check(t, err)
	tty := strings.TrimPrefix(session.Run("tty"), "/dev/")
	kit.Contains(t, session.Text(), host+" runs Linux\r\non "+tty+", 100% \\o/ %q\r\n")
}

package client_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

// bash edits lines in raw mode and runs commands in canonical mode; sh need not.
func TestPipedInputRunsAndEnds(t *testing.T) {
	t.Parallel()
	for _, shell := range []string{"/bin/sh", "/bin/bash"} {
		server := serveShell(t, shell)
		for name, input := range map[string]string{
			"with exit":            "true\necho $((6*7))\nexit\n",
			"without exit":         "echo $((6*7))\n",
			"unfinished line":      "echo $((6*7))",
			"slow last command":    "sleep 2; echo $((6*7))\n",
			"command takes an EOF": "cat; cat; echo $((6*7))\n",
			"chatty last command":  "for i in 1 2 3 4 5 6; do sleep 0.4; echo $((i*7)); done\n",
		} {
			t.Run(shell+" "+name, func(t *testing.T) {
				t.Parallel()
				pipe(t, server, input).exits(exitOK).prints("42\r\n")
			})
		}
	}
}

func TestEmptyInputEndsTheShell(t *testing.T) {
	t.Parallel()
	server := serveShell(t, "/bin/bash")
	pipe(t, server, "").exits(exitOK)
	if got := server.Stories(1)[0].Event("close").Reason; got != "shell_exit" {
		t.Errorf("closed as %s", got)
	}
}

func TestOutputIsReadToTheEnd(t *testing.T) {
	t.Parallel()
	got := pipe(t, serveAlice(t), "head -c 3000000 /dev/zero; exit\n").exits(exitOK)
	if n := strings.Count(got.stdout, "\x00"); n != 3000000 {
		t.Errorf("%d bytes arrived", n)
	}
}

func TestLargeInputArrivesWholeAndAfterTheNegotiation(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		server := serveAlice(t)
		script := server.Script("sum", "stty -echo; echo $TERM $LANG; sha256sum")
		server.Configure(kit.Config{Policy: kit.Rule("alice") + fmt.Sprintf("profile \"shell\" { command = [%q] }\n", script)})
		input := strings.Repeat("a line of text, with \xff and é\n", 40_000)
		cmd := telnets(t, server.Dir, "-i", "alice.pem", server.Address)
		cmd.Env = append(cmd.Env, "TERM=vt220", "LANG=C.UTF-8")
		finish(t, cmd, input).exits(exitOK).prints("vt220 C.UTF-8", fmt.Sprintf("%x", sha256.Sum256([]byte(input))))
	})
}

func TestFloodIsNotDropped(t *testing.T) {
	t.Parallel()
	flood := strings.Repeat("a line\r\n", 2_000_000)
	server := Listen(t, nil).Serve(func(p *Peer) { p.Say(flood); p.HalfClose(); p.Rest() })
	if got := run(t, kit.NewDir(t), "--plain", server.Address).exits(exitOK); got.stdout != flood {
		t.Errorf("%d of %d bytes arrived", len(got.stdout), len(flood))
	}
}

func TestEndOfInputIsTypedAgainAndNeverAHalfClose(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		server := Listen(t, nil).Serve(func(p *Peer) {
			defer p.Close()
			p.Dribble(WILL + SGA + "$ ")
			p.Want(DO + SGA + "id\r\n" + EOF + EOF + "\x04")
			p.Say("done")
			p.HalfClose()
			p.Rest()
		})
		finish(t, telnets(t, kit.NewDir(t), "--plain", server.Address), "id\n").exits(exitOK).prints("$ done")
	})
}

func TestSlowReaderLosesNothingToAServerThatHasClosed(t *testing.T) {
	t.Parallel()
	steadily(t, func(t testing.TB) {
		// More than the pipe and the client's buffers hold, so some waits at the server.
		output := strings.Repeat("a line\r\n", 100_000)
		server := Listen(t, nil).Serve(func(p *Peer) { p.Say(output); p.Close() })
		program := kit.Spawn(t, telnets(t, kit.NewDir(t), "--plain", server.Address))
		program.Expect("a line")
		program.CloseInput()
		time.Sleep(2 * time.Second) // the stall under test
		if program.ExpectClose(); program.Text() != output || program.Wait() != exitOK {
			t.Errorf("%d of %d bytes arrived", len(program.Text()), len(output))
		}
	})
}

func TestResetIsAnErrorUnlessOurEOFCausedIt(t *testing.T) {
	t.Parallel()
	server := Listen(t, nil).Serve(func(p *Peer) { p.Say("$ "); p.Await(IAC); p.Reset() })
	run(t, kit.NewDir(t), "--plain", server.Address).exits(exitOK)

	program := kit.Spawn(t, telnets(t, kit.NewDir(t), "--plain", server.Address))
	program.Send(IAC)
	if program.Expect("reset the connection"); program.Wait() != exitClosed {
		t.Errorf("exit status %d", program.Wait())
	}
}

func TestOnlyTheUserAndTheLocaleAreTold(t *testing.T) {
	t.Parallel()
	server := Listen(t, nil).Serve(func(p *Peer) {
		defer p.Close()
		p.Say(DO + NewEnviron + SB + NewEnviron + "\x01" + SE)
		p.Await(WILL + NewEnviron + SB + NewEnviron + "\x00")
		p.Want("\x03LC_TIME\x01C\x00USER\x01bob" + SE)
		p.HalfClose()
		p.Rest()
	})
	cmd := telnets(t, kit.NewDir(t), "--plain", "-l", "bob", server.Address)
	cmd.Env = append(cmd.Env, "LC_TIME=C", "API_KEY=secret", "USER=me")
	finish(t, cmd, "").exits(exitOK)
}

func TestUnreadableInputIsAnError(t *testing.T) {
	t.Parallel()
	server := Listen(t, nil).Serve(func(p *Peer) { p.Say("$ ") })
	folder, err := os.Open("/")
	kit.Check(t, err)
	defer folder.Close()
	cmd := telnets(t, kit.NewDir(t), "--plain", server.Address)
	cmd.Stdin = folder
	finish(t, cmd, "").exits(exitFailure, "cannot read the input")
}

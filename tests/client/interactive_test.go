package client_test

import (
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/proc"
)

const escape = "\x1d"

func echoes(program *kit.Program) bool { return program.Termios().Lflag&unix.ECHO != 0 }

// console is telnets on a pty, connected to a scripted server that echoes.
type console struct {
	*kit.Program
	peer     *Peer
	original unix.Termios
}

func openConsole(t testing.TB, args ...string) console {
	server := Listen(t, nil)
	program := kit.SpawnOnPTY(t, telnets(t, kit.NewDir(t), append(args, "--plain", server.Address)...))
	c := console{Program: program, peer: server.Accept()}
	c.original = kit.SpawnOnPTY(t, kit.NewDir(t).Command("cat")).Termios()
	c.peer.Say(WILL + Echo + "ready")
	c.peer.Want(DO + Echo)
	c.Expect("ready")
	if echoes(program) {
		t.Fatal("the terminal is not raw")
	}
	return c
}

func TestInteractiveShell(t *testing.T) {
	t.Parallel()
	server := serveAlice(t)
	program := kit.SpawnOnPTY(t, telnets(t, server.Dir, "-i", "alice.pem", kit.Account().Name+"@"+server.Address))
	program.ExpectMatch(`[$#] $`)
	if got := program.Run("stty size"); got != "24 80" {
		t.Errorf("size %q", got)
	}
	program.ExpectMatch(`[$#] $`) // Just before its prompt, bash sets the size that it has read.
	program.SetWindow(132, 43)
	kit.Eventually(t, "the new size", func() bool { return program.Run("stty size") == "43 132" })

	program.Send("sh -c 'echo sleep$((1+1)); exec sleep 1000'\r")
	program.Expect("sleep2")
	program.Send("\x03")
	program.ExpectMatch(`[$#] $`)
	program.Send(escape + "status\r")
	program.Expect("TLS 1.3")
	program.Send("exit\r")
	program.Expect("Connection to 127.0.0.1 closed.")
	if status := program.Wait(); status != exitOK {
		t.Errorf("exit status %d", status)
	}
}

func TestTerminalIsAlwaysRestored(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		end    func(console)
		status int
	}{
		"quit":                {func(c console) { c.Send(escape + "quit\r") }, exitOK},
		"close":               {func(c console) { c.peer.Close() }, exitOK},
		"close at the prompt": {func(c console) { c.Send(escape); c.Expect("telnets> "); c.peer.Close() }, exitOK},
		"reset":               {func(c console) { c.peer.Reset() }, exitClosed},
		"SIGHUP":              {func(c console) { c.Signal(syscall.SIGHUP) }, 129},
		"SIGINT":              {func(c console) { c.Signal(syscall.SIGINT) }, 130},
		"SIGQUIT":             {func(c console) { c.Signal(syscall.SIGQUIT) }, 131},
		"SIGTERM":             {func(c console) { c.Signal(syscall.SIGTERM) }, 143},
	} {
		t.Run(name, func(t *testing.T) {
			session := openConsole(t)
			c.end(session)
			if status := session.Wait(); status != c.status {
				t.Errorf("exit status %d, want %d", status, c.status)
			}
			if got := session.Termios(); got != session.original {
				t.Errorf("modes %+v, want %+v", got, session.original)
			}
		})
	}
}

func TestTerminalIsRestoredWhenOutputIsClosed(t *testing.T) {
	t.Parallel()
	server := Listen(t, nil).Serve(func(p *Peer) { p.Say(WILL + Echo + strings.Repeat("flood\r\n", 100_000)) })
	line := kit.Build(t, "telnets") + " --plain " + server.Address + " | head -1"
	program := kit.SpawnOnPTY(t, kit.NewDir(t).Command("sh", "-c", line))
	program.Expect("flood")
	if program.Wait(); !echoes(program) {
		t.Error("the terminal stayed raw")
	}
}

func TestSuspendRestoresTheTerminalUntilResumed(t *testing.T) {
	t.Parallel()
	c := openConsole(t)
	c.Send(escape + "z\r")
	kit.Eventually(t, "telnets to stop", func() bool { return strings.HasPrefix(proc.Local.Status(c.PID, "State"), "T") })
	if c.Termios() != c.original {
		t.Error("the terminal was not restored")
	}
	c.Signal(syscall.SIGCONT)
	kit.Eventually(t, "raw mode", func() bool { return !echoes(c.Program) })
	c.Send("back")
	c.peer.Want("back")
}

func TestEscapePrompt(t *testing.T) {
	t.Parallel()
	c := openConsole(t)
	c.Send("a" + escape + "send brx\x7fk\rb" + escape + escape + escape + "\rc\r")
	c.peer.Want("a" + BRK + "b" + escape + "c\r\n")
	c.Send(escape + "help\r")
	c.Expect("close the connection")
}

func TestEscapeKeyCanBeChangedOrOff(t *testing.T) {
	t.Parallel()
	c := openConsole(t, "--escape", "^a")
	c.Send(escape + "\x01brk\r")
	c.peer.Want(escape + BRK)

	c = openConsole(t, "-e", "none")
	c.Send(escape + "\x00quit")
	c.peer.Want(escape + "\x00quit")
}

func TestLinesAreEditedLocallyUnlessTheServerEchoes(t *testing.T) {
	t.Parallel()
	c := openConsole(t)
	c.peer.Say(WONT + Echo + "name? ")
	c.peer.Want(DONT + Echo)
	c.Expect("name? ")
	c.Send("anx\x7fn\r")
	c.Expect("anx")
	c.peer.Want("ann\r\n")
	c.Send(escape)
	c.Expect("telnets> ")
}

func TestVerboseSessionLogsNoKeys(t *testing.T) {
	t.Parallel()
	c := openConsole(t, "--verbose")
	c.Send("hunter2\r")
	c.peer.Want("hunter2\r\n")
	c.peer.Close()
	c.Expect("closed.")
	if shown := c.Text(); !strings.Contains(shown, "option=ECHO") || strings.Contains(shown, "hunter2") {
		t.Errorf("the terminal showed %q", shown)
	}
}

//go:build wine

// Package wine_test runs the Windows build of telnets under Wine, against
// telnetsd and a scripted server.
package wine_test

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

// windows is a Wine prefix of its own with the program beside it.
type windows struct{ *kit.Dir }

func boot(t *testing.T) windows {
	w := windows{kit.NewDir(t)}
	build := exec.Command("go", "build", "-o", w.Path("telnets.exe"), "./cmd/telnets")
	build.Dir, build.Env = kit.Root(t), append(os.Environ(), "GOOS=windows", "GOARCH=amd64", "CGO_ENABLED=0")
	mustRun(t, build)
	// The server of this prefix stays up between programs, until the test ends.
	t.Cleanup(func() { mustRun(t, w.command("sh", "-c", "wineserver -k; wineserver -w")) })
	mustRun(t, w.command("sh", "-c", "mkdir $WINEPREFIX; wineserver -p && wineboot -i >/dev/null 2>&1"))
	return w
}

func mustRun(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	if err := cmd.Run(); err != nil {
		t.Fatalf("%v: %v", cmd, err)
	}
}

func (w windows) command(name string, args ...string) *exec.Cmd {
	cmd := w.Command(name, args...)
	cmd.Env = append(cmd.Env, "WINEPREFIX="+w.Path("prefix"), "WINEDEBUG=-all", "LANG=C.UTF-8")
	return cmd
}

func (w windows) telnets(args ...string) *exec.Cmd {
	return w.command("wine", append([]string{"telnets.exe"}, args...)...)
}

// onConsole returns once the program reads keys, which is when Wine takes the pty over.
func (w windows) onConsole(t *testing.T, args ...string) *kit.Program {
	program := kit.SpawnOnPTY(t, w.telnets(args...))
	kit.Eventually(t, "Wine's console", func() bool { return program.Termios().Lflag&syscall.ECHO == 0 })
	return program
}

// runs checks the exit status and the output of a run on pipes.
func (w windows) runs(t *testing.T, input string, args []string, status int, output string) {
	t.Helper()
	cmd := w.telnets(args...)
	cmd.Stdin = strings.NewReader(input)
	got, _ := cmd.CombinedOutput()
	kit.Contains(t, string(got), output)
	if code := cmd.ProcessState.ExitCode(); code != status {
		t.Errorf("exit status %d, want %d, after %q", code, status, got)
	}
}

func TestWindows(t *testing.T) {
	w, server := boot(t), kit.Start(t, kit.Rule("alice"))
	folder := "prefix/drive_c/users/" + kit.Account().Name + "/AppData/Roaming/telnets/"
	w.Write(folder+"identity.pem", server.CA.Client("alice").IdentityPEM())
	host, port, _ := strings.Cut(server.Address, ":")
	w.Write(folder+"config.hcl", fmt.Appendf(nil, "host \"web1\" {\r\n  hostname = %q\r\n  port = %s\r\n}\r\n", host,
		port))

	t.Run("pipes", func(t *testing.T) {
		w.runs(t, "", []string{"probe", "web1"}, 0, "TLS 1.3")
		w.runs(t, "read n\r\n6\r\necho $((n*7))\r\n", []string{"web1"}, 0, "42\r\n")
		w.runs(t, "", []string{"script", "--clean", "web1", "--send", "echo $((6*7))", "--expect", `42\s`}, 0, "\n42\n")
		w.runs(t, "", []string{"-l", "daemon", "web1"}, 6, "access denied")
		w.runs(t, "", []string{ClosedAddress(t)}, 3, "nothing listens")
	})
	t.Run("console", func(t *testing.T) { console(t, w) })
	t.Run("line mode", func(t *testing.T) { lineMode(t, w) })
	t.Run("password", func(t *testing.T) {
		device := Listen(t, nil).Serve(func(p *Peer) { p.Login("sesame", "") })
		program := w.onConsole(t, "script", "--plain", "--login", "alice", device.Address)
		program.Expect("127.0.0.1:")
		program.Send("sesame\r")
		program.Expect("alice@box")
		kit.Equal(t, program.Wait(), 0)
		kit.Equal(t, strings.Contains(program.Text(), "sesame"), false)
	})
	t.Run("endings", func(t *testing.T) {
		server.Configure(kit.Config{Policy: kit.Rule("alice") +
			`profile "shell" { command = ["/bin/sh", "-c", "exit 42"] }`})
		w.runs(t, "", []string{"--exit-status", "web1"}, 42, "")
		server.Configure(kit.Config{Policy: kit.Rule("alice") + `profile "shell" { max_duration = "1s" }`})
		w.runs(t, "sleep 100\n", []string{"web1"}, 10, "max_duration")
	})
}

// Wine's console redraws the screen, so only single words can be expected. It
// passes on neither a resize, Ctrl-C nor the cursor keys.
func console(t *testing.T, w windows) {
	program := w.onConsole(t, "web1")
	program.Expect("$")
	program.Send("echo $TERM-$(stty size | tr ' ' x)-é$((6*7))\r")
	program.Expect("xterm-256color-24x80-é42")
	program.Send("\x1dquit\r")
	kit.Equal(t, program.Wait(), 0)
}

func lineMode(t *testing.T, w windows) {
	server := Listen(t, nil)
	program := w.onConsole(t, "--plain", "--charset", "cp437", server.Address)
	peer := server.Accept()
	peer.Say("\xb0\xb1name?")
	program.Expect("░▒name?")
	program.Send("anx")
	program.Expect("x")
	program.Send("\x7fé\r")
	peer.Want("an\x82\r\n")
	peer.Say(WILL + Echo + "raw")
	peer.Want(DO + Echo)
	program.Expect("raw")
	program.Send("k\x1a")
	peer.Want("k\x1a")
	peer.Reset()
	kit.Equal(t, program.Wait(), 9)
}

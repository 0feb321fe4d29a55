//go:build unix

package route

import (
	"context"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"

	"telnetsd/cmd/internal/cli"
)

// dependent prepares a command that lasts as long as its connection. It stays in
// our process group, so that it can ask on the terminal. It ignores Ctrl-C and
// Ctrl-\, which in line mode are keys for the server.
func dependent(line string) *exec.Cmd {
	// A lone program takes the shell's place, so that a signal for the shell reaches it.
	program, _, _ := strings.Cut(strings.TrimSpace(line), " ")
	if _, err := exec.LookPath(program); err == nil && !strings.ContainsAny(line, ";&|\n") {
		line = "exec " + line
	}
	cmd := cli.Shell(context.Background(), "trap '' INT QUIT; "+line)
	hangUpWithParent(cmd)
	return cmd
}

// catchFatalSignals sends those that would end the client to the channel instead.
func catchFatalSignals(signals chan<- os.Signal) { cli.CatchFatalSignals(signals) }

// hangUpOnSignal ends the command and the client on a signal that comes before the
// dial's context ends. A command that is still connecting, or is asking for a
// password, does not read its input, and so would not notice that the client has gone.
func (c *commandConn) hangUpOnSignal(dial context.Context, signals chan os.Signal) {
	go func() {
		defer signal.Stop(signals)
		select {
		case <-dial.Done():
		case received := <-signals:
			c.ending.Lock() // No read reports the command's end as a failure.
			for _, process := range c.processes() {
				_ = process.Signal(syscall.SIGHUP) // It may have ended.
			}
			os.Exit(cli.SignalStatus(received))
		}
	}()
}
